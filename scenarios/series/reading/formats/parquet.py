"""Parquet, where pyarrow is installed."""

from typing import Any

import numpy as np

from ....documents.limits import MOST_SHEET_CELLS, MOST_TABLE_BYTES, MOST_UNPACKED_BYTES, too_many
from ..cells import Cells, Exact, Format, Request


def read(data: bytes, request: Request) -> Cells:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise ValueError("is a Parquet file; to read it, run `pip install pyarrow`") from None
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        groups = [about.row_group(number) for number in range(about.num_row_groups)]
        cells = max(about.num_rows, sum(group.num_rows for group in groups)) * about.num_columns
        size = sum(group.total_byte_size for group in groups)
        if cells <= MOST_SHEET_CELLS and size <= MOST_UNPACKED_BYTES:
            flat = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
            texts = [field.name for field in flat if "string" in str(field.type) or "binary" in str(field.type)]
            file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)  # a repeated text is held once
            table = file.read([field.name for field in flat], use_threads=False)
            table.validate(full=True)
            header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
            columns = [_cells(column, pa) for column in table.columns]
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise ValueError(f"is not a readable Parquet file ({str(error).strip()[:200]})") from None
    if cells > MOST_SHEET_CELLS:
        raise ValueError(too_many(cells, MOST_SHEET_CELLS, "cells"))
    if size > MOST_UNPACKED_BYTES:
        raise ValueError(too_many(size, MOST_UNPACKED_BYTES, "unpacked bytes"))
    if not columns:
        raise ValueError("is empty")
    return Cells(header, columns, np.arange(1, table.num_rows + 1), counted="row")


def _cells(column: Any, pa: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        parts = [np.zeros(0, object)]
        for chunk in column.chunks:
            words = np.array(
                [*("" if word is None else str(word) for word in chunk.dictionary.to_pylist()), ""], object
            )
            parts.append(words[chunk.indices.cast(pa.int64()).fill_null(-1).to_numpy()])
        return np.concatenate(parts)
    kind = Exact if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type) else str
    texts = column.cast(pa.string()).to_pylist()  # a time with a zone keeps its offset
    return np.array(["" if text is None or text == "nan" else kind(text) for text in texts], object)


FORMAT = Format("Parquet", lambda head, text: head.startswith(b"PAR1\x15"), read, MOST_TABLE_BYTES)
