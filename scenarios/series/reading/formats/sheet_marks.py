"""What calamine leaves out of a sheet: errors such as #REF!, formulas that were never calculated, and the calendar."""

import io
import posixpath
import re
import struct
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring, iterparse

from ..cells import NOT_CALCULATED

FROM_1904 = 1462  # days after the usual calendar begins
Place = tuple[int, int]  # row and column, from 0
XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
XLS_ERROR = re.compile(rb"\x05\x02\x08\x00(....)..(.)\x01|\x06\x00..(....)..\x02.(.)...\xff\xff", re.DOTALL)
MOST_REPEATS = 100_000  # marked cells that one cell of an ods file may stand for


@dataclass
class Marks:
    cells: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    first_day: int = 0
    only_blanks: bool = False  # the cells may be those of another sheet


def marks(data: bytes, kind: str, sheet: str) -> Marks:
    if kind == "xls":
        return _of_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return _of_xlsx(archive, sheet) if kind == "xlsx" else _of_ods(archive.read("content.xml"), sheet)


def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_name(key): value for key, value in element.attrib.items()}


def _of_xls(data: bytes) -> Marks:
    """Errors are found by the look of their records, in any sheet."""
    found = Marks(first_day=FROM_1904 * (b"\x22\x00\x02\x00\x01\x00" in data[:20_000]), only_blanks=True)
    for record in XLS_ERROR.finditer(data):
        row, column = struct.unpack("<HH", record[1] or record[3])
        if word := XLS_ERRORS.get((record[2] or record[4])[0]):
            found.cells[row, column] = word
    return found


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book = [(_name(e.tag), _attributes(e)) for e in fromstring(archive.read(names["xl/workbook.xml"])).iter()]

    def is_set(key: str) -> bool:
        return any(own.get(key) in ("1", "true") for _, own in book)

    link = next(own["id"] for name, own in book if name == "sheet" and own.get("name") == sheet)
    links = fromstring(archive.read(names["xl/_rels/workbook.xml.rels"]))
    target = next(element.get("Target", "") for element in links if element.get("Id") == link)
    paths = (posixpath.normpath(posixpath.join(folder, target)).lstrip("/").lower() for folder in ("xl", ""))
    part = archive.read(names[next(path for path in paths if path in names)])
    found = Marks(first_day=FROM_1904 * is_set("date1904"))
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", part):
        return found
    row, column, zeros, calculated = -1, -1, [], False
    for event, element in iterparse(io.BytesIO(part), ("start", "end")):
        name = _name(element.tag)
        if event == "start" and name == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
        elif event == "end" and name == "c":
            letters = re.match("[A-Z]{0,4}", element.get("r", ""))[0]  # type: ignore[index]
            column = sum((ord(c) - 64) * 26**n for n, c in enumerate(letters[::-1])) - 1 if letters else column + 1
            inside = {_name(child.tag): child.text or "" for child in element}
            if element.get("t") == "e":
                found.cells[row, column] = inside.get("v") or "#N/A"
            elif "f" in inside and not inside.get("v") and element.get("t") not in ("str", "inlineStr"):
                found.cells[row, column] = NOT_CALCULATED
            elif "f" in inside and inside.get("v") == "0":
                zeros.append((row, column))
            elif "f" in inside:
                calculated = True
        elif event == "end" and name == "row":
            element.clear()
    if is_set("fullCalcOnLoad") and not calculated:  # programs that write formulas put 0 for their values
        found.cells |= dict.fromkeys(zeros, NOT_CALCULATED)
    return found


def _of_ods(content: bytes, sheet: str) -> Marks:
    found = Marks(first_day=FROM_1904 * bool(re.search(rb'null-date[^>]{0,100}"1904-01-01', content)))
    if not re.search(rb'rows-spanned|:formula=|value-type="error"', content):
        return found
    inside, row, column, rows = False, 0, 0, 1
    for event, element in iterparse(io.BytesIO(content), ("start", "end")):
        name, own = _name(element.tag), _attributes(element)
        if name == "table":
            inside, row = event == "start" and own.get("name") == sheet, 0
        elif name == "table-row" and event == "start":
            column, rows = 0, int(own.get("number-rows-repeated", 1))
        elif name == "table-row":
            row += rows
            element.clear()
        elif name.endswith("table-cell") and event == "end" and inside:
            columns, text = int(own.get("number-columns-repeated", 1)), "".join(element.itertext()).strip()
            if "error" in element.attrib.values() or ("formula" in own and text.startswith(("#", "Err:"))):
                word = text if text.startswith("#") else "#VALUE!"
            else:
                word = NOT_CALCULATED if "formula" in own and "value-type" not in own and not len(element) else ""
            if word and rows * columns <= MOST_REPEATS and len(found.cells) < 10 * MOST_REPEATS:
                found.cells |= {(row + r, column + c): word for r in range(rows) for c in range(columns)}
            if (down := int(own.get("number-rows-spanned", 1))) > 1:
                found.merged.append(((row, column), (row + down - 1, column)))
            column += columns
    return found
