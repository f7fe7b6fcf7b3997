"""Reports of delivery and of traffic."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from bicriteria.api.bodies import JSON
from bicriteria.api.context import Context, Shared, needs
from bicriteria.api.streaming import Folder, sent_file
from bicriteria.model.report import DeliveryReport, ReportQuery, TrafficQuery, TrafficReport
from bicriteria.sheets.grids import XLSX

router = APIRouter(prefix="/reports", tags=["Reports"], dependencies=[needs("report")])

_MEDIA_TYPES = {"json": JSON, "csv": "text/csv", "xlsx": XLSX}
_FILES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {media_type: {} for media_type in _MEDIA_TYPES.values()},
        "headers": {"Bicriteria-Warning": {"description": "As `warnings`.", "schema": {"type": "string"}}},
    }
}


@router.get("", response_model=DeliveryReport, responses=_FILES)
async def get_report(context: Shared, query: Annotated[ReportQuery, Query()], folder: Folder) -> Response:
    """Return impressions, clicks and revenue. With no range, the rows add up to the contracts' `delivery`."""
    return await _send(context, query, folder() / f"report.{query.format}")


@router.get("/traffic", response_model=TrafficReport, responses=_FILES)
async def get_traffic(context: Shared, query: Annotated[TrafficQuery, Query()], folder: Folder) -> Response:
    """Return pageviews, filled and unfilled."""
    return await _send(context, query, folder() / f"traffic.{query.format}")


async def _send(context: Context, query: TrafficQuery, path: Path) -> Response:
    warnings = await context.engine.reports.write(query, path)
    headers = {"Cache-Control": "no-store"}
    if query.format != "json":
        headers["Content-Disposition"] = f'attachment; filename="{path.name}"'
    if warnings:
        headers["Bicriteria-Warning"] = ". ".join(warnings)
    return await sent_file(path, _MEDIA_TYPES[query.format], headers)
