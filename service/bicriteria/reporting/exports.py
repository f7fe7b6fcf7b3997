"""The export of contracts as a workbook, for a process of its own."""

from pathlib import Path
from zoneinfo import ZoneInfo

from bicriteria.background.collector import collector_paused
from bicriteria.catalog.entry import Revision
from bicriteria.catalog.storage import Storage
from bicriteria.model.errors import InvalidInput, Unavailable
from bicriteria.model.limits import MAX_REPORT_ROWS
from bicriteria.sheets.contracts.workbook_writing import workbook_row, write_workbook
from bicriteria.store.connection import Store


async def export_workbook(url: str, ids: list[str], timezone: str, path: Path) -> None:
    if len(ids) > MAX_REPORT_ROWS:
        raise InvalidInput.at(
            "format", f"a workbook takes {MAX_REPORT_ROWS:,} contracts; use a filter, or csv"
        )
    store, zone = await Store.connect(url), ZoneInfo(timezone)
    with collector_paused():
        try:
            documents = Storage(store).documents(ids)
            rows = [
                workbook_row(Revision.model_validate_json(one).contract, zone)
                async for one in documents
                if one
            ]
        finally:
            await store.close()
        try:
            with path.open("wb") as file:
                write_workbook(file, rows, path.parent)
        except OSError as error:
            raise Unavailable(f"the export cannot be written to {path.parent}: {error.strerror}") from None
