"""The most that a case may ask for. Each limit is far above real use, and is checked before the work that it bounds."""

MB = 1_000_000

MOST_CASE_BYTES = 100 * MB
MOST_NESTING = 32
MOST_ALIASED = 10_000_000  # values that YAML aliases stand for, in all

MOST_TABLE_BYTES = 300 * MB
MOST_CELLS = 60_000_000  # rows times columns of a CSV file
MOST_LINE_BYTES = 2 * MB
MOST_UNPACKED_BYTES = 200 * MB  # of an xlsx, ods or Parquet file
MOST_SHEET_CELLS = 10_000_000  # also of a JSON, Parquet, NEM12 or Green Button file
MOST_SHEET_MEMORY = 2000 * MB  # of the process that opens a workbook
MOST_SHEET_SECONDS = 120  # of its processor time
MOST_JSON_BYTES = 50 * MB
MOST_XML_BYTES = 100 * MB
MOST_NEM12_BYTES = 50 * MB
MOST_WEATHER_BYTES = 100 * MB  # EPW, TMY3, NSRDB and PVWatts

MOST_STEPS = 2_000_000
MOST_YEARS = 100  # that the steps span
MOST_AGENTS = 200_000
MOST_SCENARIOS = 10_000


def too_many(count: int, most: int, things: str) -> str:
    """The cause for an error, in the same words for every limit."""
    return f"{count:,} {things} are more than the limit of {most:,}"
