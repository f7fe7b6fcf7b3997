"""The public names for contract files. The code is in `sheets`, and nothing here imports this."""

from bicriteria.catalog.merging import merge
from bicriteria.catalog.rows import Row
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.contracts.writing import write_csv
from bicriteria.sheets.options import ReadOptions

__all__ = ["ReadOptions", "Row", "merge", "read_rows", "write_csv"]
