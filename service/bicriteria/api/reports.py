"""Reports of delivery and of traffic."""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse

from bicriteria.api.bodies import JSON
from bicriteria.api.context import Context, Shared, needs
from bicriteria.model.report import DeliveryReport, ReportQuery, TrafficQuery, TrafficReport

router = APIRouter(prefix="/reports", tags=["Reports"], dependencies=[needs("report")])

_CHUNK_BYTES = 256 * 1024
_MEDIA_TYPES = {
    "json": JSON,
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FILES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {media_type: {} for media_type in _MEDIA_TYPES.values()},
        "headers": {"Bicriteria-Warning": {"description": "As `warnings`.", "schema": {"type": "string"}}},
    }
}


def _folder() -> Iterator[Path]:
    """A report may be far too large for a worker to hold, so it waits here until it has been sent."""
    with TemporaryDirectory(prefix="bicriteria-report-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


Folder = Annotated[Path, Depends(_folder)]


@router.get("", response_model=DeliveryReport, responses=_FILES)
async def get_report(context: Shared, query: Annotated[ReportQuery, Query()], folder: Folder) -> Response:
    """Return impressions, clicks and revenue. With no range, the rows add up to the contracts' `delivery`."""
    return await _send(context, query, folder / f"report.{query.format}")


@router.get("/traffic", response_model=TrafficReport, responses=_FILES)
async def get_traffic(context: Shared, query: Annotated[TrafficQuery, Query()], folder: Folder) -> Response:
    """Return pageviews, filled and unfilled."""
    return await _send(context, query, folder / f"traffic.{query.format}")


async def _send(context: Context, query: TrafficQuery, path: Path) -> Response:
    warnings = await context.engine.reports.write(query, path)
    size = (await asyncio.to_thread(path.stat)).st_size
    headers = {"Cache-Control": "no-store", "Content-Length": str(size)}
    if query.format != "json":
        headers["Content-Disposition"] = f'attachment; filename="{path.name}"'
    if warnings:
        headers["Bicriteria-Warning"] = ". ".join(warnings)
    return StreamingResponse(_chunks(path), headers=headers, media_type=_MEDIA_TYPES[query.format])


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
