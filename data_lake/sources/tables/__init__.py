"""Tables as people keep them: CSV in any dialect, xlsx and Parquet.

A file passes through four steps:

    files, delimited, layout       bytes to a `Sheet`: cells as text, under the header
    headers, periods, shapes       a role for each column, whatever the table's shape
    numbers, dates, coordinates    a column to an array; a bad cell is refused with its row
    timing, sites, identity        the day and the station of each row, which `readings` joins
"""

from data_lake.sources.tables.cells import Column, Sheet
from data_lake.sources.tables.coordinates import parse_elevations, parse_positions
from data_lake.sources.tables.dates import parse_dates
from data_lake.sources.tables.files import read_frame, read_sheet
from data_lake.sources.tables.numbers import parse_measure, parse_numbers
from data_lake.sources.tables.options import Options

__all__ = [
    "Column",
    "Options",
    "Sheet",
    "parse_dates",
    "parse_elevations",
    "parse_measure",
    "parse_numbers",
    "parse_positions",
    "read_frame",
    "read_sheet",
]
