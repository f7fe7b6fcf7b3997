"""Workbooks for tests, written as different programs write them."""

import io
import zipfile
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from openpyxl import Workbook

from bicriteria.sheets.contracts.workbook_writing import workbook_row, write_workbook

SHEET = "xl/worksheets/sheet1.xml"


def workbook(*rows, change=lambda sheet: None):
    """A cell is a value, or a value and its number format."""
    book = Workbook()
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            value, shown_as = cell if isinstance(cell, tuple) else (cell, None)
            written = book.active.cell(number, column, value)
            written.number_format = shown_as or written.number_format
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rewritten(data, name, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for each in old.namelist():
            content = change(old.read(each)) if each == name else old.read(each)
            new.writestr(each, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return file.getvalue()


def exported(contracts, zone="Europe/Paris"):
    with TemporaryDirectory() as scratch:
        write_workbook(
            file := io.BytesIO(), [workbook_row(each, ZoneInfo(zone)) for each in contracts], scratch
        )
    return file.getvalue()
