"""Contract files: CSV, XLSX and JSON in, CSV and XLSX out.

An import is `merge(read_rows(data, options), existing)`. `read_rows` raises only for a fault in the
file as a whole. A cell that it cannot read stays with its row, and the catalog's `merge` raises those
faults together with the ones that validation finds.
"""
