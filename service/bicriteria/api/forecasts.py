"""Forecasts, and the traffic that they learn from."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from bicriteria.api.bodies import JSON, json_response, parsed
from bicriteria.api.context import Shared, needs
from bicriteria.api.openapi import problems, takes
from bicriteria.api.uploads import FORM, uploaded_to_disk
from bicriteria.model.forecast import AttributeList, Forecast, Proposal, TrafficImport
from bicriteria.model.limits import MAX_LOG_BYTES, MAX_LOG_SCALE, MAX_PAGE_SIZE
from bicriteria.model.schedule import Schedule
from bicriteria.reporting.schedules import read_schedule
from bicriteria.sheets.options import ReadOptions

router = APIRouter(tags=["Forecasts"])

_LOG = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {
                "schema": {"type": "string"},
                "example": "at,user,geo\n2030-01-07T09:00:00Z,u-42,US\n",
            },
            "application/jsonl": {"schema": {"type": "string"}},
            **FORM,
        },
    }
}


class LogOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scale: int = Field(
        default=1,
        ge=1,
        le=MAX_LOG_SCALE,
        description="For a log of one user in so many: what a line stands for.",
    )
    timezone: str | None = Field(
        default=None, description="For times with no offset: Europe/Paris or -03:00. By default, the setting."
    )
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None


@router.post(
    "/forecast",
    dependencies=[needs("report")],
    response_model=Forecast,
    responses=problems(409),
    openapi_extra=takes("Proposal"),
)
async def forecast(request: Request, context: Shared) -> Response:
    """Say how much traffic these terms would match, and how much of it is left to sell. Books nothing."""
    proposal = await parsed(request, Proposal.from_json)
    return Response(await context.engine.forecaster.forecast(proposal), media_type=JSON)


@router.get("/contracts/{id}/schedule", dependencies=[needs("report")], responses=problems(404))
async def contract_schedule(id: str, context: Shared) -> Schedule:
    """Show what the contract should have and has had, in running totals over its flight."""
    engine = context.engine
    await engine.catalog.refresh()
    zone = ZoneInfo(engine.catalog.settings.timezone)
    return await read_schedule(engine.shards, await engine.catalog.find(id), zone, engine.clock())


@router.get("/attributes", dependencies=[needs("report")], response_model=AttributeList)
async def list_attributes(
    context: Shared,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_SIZE, description="Values for each key.")] = MAX_PAGE_SIZE,
) -> Response:
    """List the attributes and values that the traffic carries, commonest first."""
    return Response(await context.engine.forecaster.attributes(limit), media_type=JSON)


@router.post(
    "/traffic/import", dependencies=[needs("admin")], response_model=TrafficImport, openapi_extra=_LOG
)
async def import_traffic(
    request: Request, context: Shared, options: Annotated[LogOptions, Query()]
) -> Response:
    """Teach the forecast from a log, all or nothing. It replaces the hours that it covers."""
    engine = context.engine
    # A wrong option is refused before a long upload.
    ReadOptions(**options.model_dump(exclude={"scale"}))
    async with uploaded_to_disk(request, options, MAX_LOG_BYTES) as (path, options):
        if options.timezone is None:
            options.timezone = (await engine.catalog.stored_settings()).chosen_timezone
        how = ReadOptions(**options.model_dump(exclude={"scale"}))
        return json_response(
            TrafficImport(pageviews=await engine.forecaster.import_file(path, how, options.scale))
        )


@router.delete("/traffic", dependencies=[needs("admin")], status_code=204)
async def forget_traffic(context: Shared) -> None:
    """Forget all that the forecast has learnt. Delivery and reports stay."""
    await context.engine.forecaster.forget()
