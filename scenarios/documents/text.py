"""From a file to its text, and how names in it are compared."""

import codecs
import json
import re
import stat
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from .limits import MOST_LINE_BYTES, too_many

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = "cp1252 utf-8 gb18030 cp932 cp949 cp950 cp1250 cp1251 cp1254 cp1253 cp1257 cp850 mac-roman".split()  # noqa: SIM905
HEAD = 2_000_000  # characters in which a header is looked for
IGNORED = re.compile(r"[\s_\ufeff\u200b]+|^\s*#")
KEYWORDS = "null|true|false|yes|no|on|off|y|n"


def folded(name: str) -> str:
    """A name without what people vary: letter case, spaces, underscores and full-width forms."""
    return IGNORED.sub("", unicodedata.normalize("NFKC", name).casefold())


def spelt(word: str) -> str:
    """A text as a case has to write it, in YAML on one line."""
    bare = re.fullmatch(r"[^\W\d][\w./]*(?:[ -]\w+)*", word) and not re.fullmatch(KEYWORDS, word.lower())
    return word if bare else json.dumps(word, ensure_ascii=not word.isprintable())


def read_bytes(path: Path, most: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device may never end
            raise ValueError("is a folder, not a file" if path.is_dir() else "is not a regular file")
        if status.st_size > most:
            raise ValueError(too_many(status.st_size, most, "bytes"))
        return path.read_bytes()
    except OSError as error:
        raise ValueError(error.strerror) from None


def refuse_long_lines(data: bytes) -> None:
    at = 0
    while len(data) - at > MOST_LINE_BYTES:
        end = max(data.rfind(mark, at, at + MOST_LINE_BYTES + 1) for mark in b"\n\r")
        if end < 0:
            line = max(data.count(mark, 0, at) for mark in b"\n\r") + 1
            raise ValueError(f"line {line} is longer than the limit of {MOST_LINE_BYTES:,} bytes")
        at = end + 1


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes give away."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, encoding: str) -> str:
    """With Unix line ends. A byte that means nothing becomes U+FFFD, which spoils only the cell that holds it."""
    try:
        text = data.decode(encoding, "replace").lstrip("\ufeff")
    except UnicodeError:
        raise ValueError(f"is not {encoding} text; check `encoding`") from None
    return re.sub(r"\r\r?\n?", "\n", text) if "\r\r\n" in text[:HEAD] else _unix(text)


def _unix(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def table_encoding(data: bytes, names: Sequence[str]) -> str:
    """No file states its code page. But digits are the same in all, and the right one spells the names asked for."""
    if marked := marked_encoding(data):
        return marked
    try:
        if not data.isascii():
            data.decode()
        return "utf-8"
    except UnicodeError:
        wanted = [folded(name) for name in names if not name.isascii()]
    if not wanted:
        return CODE_PAGES[0]

    def known(encoding: str, size: int = HEAD // 10) -> int:
        head = folded(data[:size].decode(encoding, "replace"))
        return sum(name in head for name in wanted)

    at_once = next((encoding for encoding in CODE_PAGES if known(encoding, 2000) == len(wanted)), None)
    return at_once or max(CODE_PAGES, key=known)
