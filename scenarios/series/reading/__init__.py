"""Reading tables and series as their publishers, meters and spreadsheets write them. See docs/data-files.md."""

from .table import Table, read_table

__all__ = ["Table", "read_table"]
