"""The one reader of users' tables, and the writer of result tables."""

from cases.tables.periods import Periods, read_periods
from cases.tables.reader import read_table
from cases.tables.table import Table
from cases.tables.written import read_written_table, write_table

__all__ = ["Periods", "Table", "read_periods", "read_table", "read_written_table", "write_table"]
