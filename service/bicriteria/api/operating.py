"""Settings, totals, the decision log, metrics and health."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from bicriteria.api.bodies import parsed
from bicriteria.api.context import Shared, needs
from bicriteria.api.openapi import problems, takes
from bicriteria.model.base import parse_object
from bicriteria.model.settings import Settings
from bicriteria.model.stats import Stats
from bicriteria.monitoring.scrape import scrape
from bicriteria.reporting.decision_log import open_log
from bicriteria.store.deadline import within

router = APIRouter(tags=["Operating"])

_JSON_LINES = "application/x-ndjson"
_LOG_HEADERS = {
    "Bicriteria-Log-Complete": {
        "description": "Whether the log reaches back to the first pageview.",
        "schema": {"type": "boolean"},
    },
    "Bicriteria-Log-Dropped": {
        "description": "How many earlier pageviews it lacks.",
        "schema": {"type": "integer"},
    },
}


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/settings", dependencies=[needs("admin")])
async def get_settings(context: Shared) -> Settings:
    await context.engine.catalog.refresh()
    return context.engine.catalog.settings


@router.patch("/settings", dependencies=[needs("admin")], openapi_extra=takes("SettingsPatch"))
async def patch_settings(request: Request, context: Shared) -> Settings:
    """Change settings for every worker. Delivery is kept."""
    return await context.engine.editor.change_settings(await parsed(request, parse_object))


@router.get("/stats", dependencies=[needs("admin")])
async def get_stats(context: Shared) -> Stats:
    return (await context.engine.reporter.report()).stats


@router.get(
    "/decisions",
    dependencies=[needs("admin")],
    response_class=Response,
    responses={200: {"content": {_JSON_LINES: {}}, "headers": _LOG_HEADERS}},
)
async def get_decisions(context: Shared) -> Response:
    """Return the recent decisions as JSON Lines, which `bicriteria replay` reads as pageviews."""
    log = await open_log(context.engine.shards, context.config.decision_log_size, context.engine.log_reach)
    headers = {
        "Bicriteria-Log-Complete": str(not log.dropped).lower(),
        "Bicriteria-Log-Dropped": str(log.dropped),
    }
    return StreamingResponse(log.chunks, headers=headers, media_type=_JSON_LINES)


@router.get(
    "/metrics",
    dependencies=[needs("metrics")],
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
async def get_metrics(context: Shared) -> Response:
    """Return Prometheus metrics, also while Redis is away."""
    text = await scrape(context.engine, context.requests, context.config.metrics_max_contracts)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/healthz")
async def healthz() -> Health:
    """The process lives."""
    return Health()


@router.get("/readyz", responses=problems(503))
async def readyz(context: Shared) -> Health:
    """Redis answers and accepts writes."""
    async with within(context.config.deadline_seconds):
        await context.engine.check_ready()
    return Health()
