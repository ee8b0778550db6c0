"""Reading tables and time series as their publishers, meters and spreadsheets write them. See docs/series.md."""

from .table import Table, read_table

__all__ = ["Table", "read_table"]
