"""Contracts."""

from collections.abc import AsyncIterator
from functools import partial
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from bicriteria.api.bodies import JSON, json_response, parsed
from bicriteria.api.context import Context, Shared, needs
from bicriteria.api.openapi import problems, reference, takes
from bicriteria.api.streaming import Folder, json_items, sent_file, streamed
from bicriteria.api.uploads import BINARY, FORM, uploaded
from bicriteria.background.turns import apart_if_large
from bicriteria.catalog.edits import edits_of, span_of
from bicriteria.catalog.entry import Entry
from bicriteria.model.base import parse_object
from bicriteria.model.contract import Contract, ContractPage, ContractView, History, ImportResult
from bicriteria.model.limits import MAX_IMPORT_BYTES, MAX_PAGE_SIZE
from bicriteria.model.listing import WITH_STATE, BulkEdit, Edited, PageQuery, Selection
from bicriteria.model.matches import Matches
from bicriteria.reporting.matches import read_matches
from bicriteria.sheets.contracts.reading import each_row
from bicriteria.sheets.contracts.writing import write_csv
from bicriteria.sheets.grids import XLSX
from bicriteria.sheets.options import ReadOptions

router = APIRouter(prefix="/contracts", tags=["Contracts"], dependencies=[needs("admin", to_read="report")])

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE_SIZE)]
IfMatch = Annotated[str | None, Header(description="The ETag of the terms that the edit is based on.")]
WithState = Annotated[bool, Query(description=WITH_STATE)]

_FILE = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": "id,goal\nacme,100000\n"},
            XLSX: {"schema": BINARY},
            **FORM,
            JSON: {"schema": {"type": "array", "items": reference("ContractPatch")}},
        },
    }
}


class ImportOptions(BaseModel):
    # Closed, so that a misspelt `dry_run` does not import for real.
    model_config = ConfigDict(extra="forbid")

    dry_run: bool = Field(default=False, description="Check the file, and change nothing.")
    timezone: str | None = Field(
        default=None, description="For dates with no offset: Europe/Paris or -03:00. By default, the setting."
    )
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    unknown_columns: Literal["refuse", "ignore"] = "refuse"
    sheet: str | None = Field(
        default=None, description="Of a workbook. By default, the first that has contracts."
    )


class ExportQuery(Selection):
    format: Literal["csv", "xlsx"] = "csv"


@router.post(
    "", status_code=201, response_model=ContractView, responses=problems(409), openapi_extra=takes("Contract")
)
async def create_contract(request: Request, context: Shared) -> Response:
    entry = await context.engine.editor.create(await parsed(request, Contract.from_json))
    response = await _show(context, entry, 201)
    response.headers["Location"] = f"/contracts/{entry.id}"
    return response


@router.get("", response_model=ContractPage)
async def list_contracts(context: Shared, query: Annotated[PageQuery, Query()]) -> Response:
    """List contracts, in order of id unless `sort` says otherwise."""
    lister = context.engine.lister
    page = await lister.page(query)
    counts = {"total": page.total, "states": page.states} if query.counts else {}
    views = lister.each_view(page.entries, with_state=query.with_state)
    return await streamed(json_items("items", views, next=page.next, **counts))


@router.post("/bulk", response_model=Edited, responses=problems(404, 409), openapi_extra=takes("BulkEdit"))
async def edit_contracts(request: Request, context: Shared, with_state: WithState = False) -> Response:
    """Pause, resume, extend or archive several contracts, all or none."""
    entries = await context.engine.editor.edit_several(await parsed(request, BulkEdit.from_json))
    return await streamed(
        json_items("items", context.engine.lister.each_view(entries, with_state=with_state))
    )


@router.post("/import", response_model=ImportResult, openapi_extra=_FILE)
async def import_contracts(
    request: Request, context: Shared, options: Annotated[ImportOptions, Query()]
) -> Response:
    """Create or update contracts from CSV, XLSX or a JSON array, all or nothing."""
    file, options = await uploaded(request, options, MAX_IMPORT_BYTES)
    await context.engine.catalog.refresh()
    settings = context.engine.catalog.settings
    if options.timezone is None:
        options.timezone = settings.chosen_timezone
    how = ReadOptions(**options.model_dump(exclude={"dry_run"}), currency=settings.currency)
    read = partial(each_row, file, how)
    return json_response(await context.engine.editor.import_file(read, dry_run=options.dry_run))


@router.get("/export", response_class=Response, responses={200: {"content": {"text/csv": {}, XLSX: {}}}})
async def export_contracts(
    context: Shared, query: Annotated[ExportQuery, Query()], folder: Folder
) -> Response:
    """Return the contracts' terms as a file that imports back unchanged."""
    entries = context.engine.lister.each(query)
    headers = {"Content-Disposition": f'attachment; filename="contracts.{query.format}"'}
    if query.format == "csv":
        return await streamed(_csv(entries), "text/csv", headers)
    path = folder() / "contracts.xlsx"
    await context.engine.reports.write_contracts([entry.id async for entry in entries], path)
    return await sent_file(path, XLSX, headers)


async def _csv(entries: AsyncIterator[Entry]) -> AsyncIterator[bytes]:
    def row(entry: Entry) -> bytes:
        return b"".join(islice(write_csv([entry.contract]), 1, None))

    yield b"".join(write_csv([]))
    async for entry in entries:
        yield await apart_if_large(len(entry.document), row, entry)


@router.get("/{id}", response_model=ContractView, responses=problems(404))
async def get_contract(id: str, context: Shared, with_state: WithState = False) -> Response:
    """Return a contract, with an ETag that follows its terms and not its delivery."""
    await context.engine.catalog.refresh()
    return await _show(context, await context.engine.catalog.find(id), with_state=with_state)


@router.patch(
    "/{id}", response_model=ContractView, responses=problems(404, 412), openapi_extra=takes("ContractPatch")
)
async def patch_contract(
    id: str, request: Request, context: Shared, if_match: IfMatch = None, with_state: WithState = False
) -> Response:
    """Replace the fields that are sent, and keep the delivery."""
    fields = await parsed(request, parse_object)
    return await _show(
        context, await context.engine.editor.patch(id, fields, if_match), with_state=with_state
    )


@router.delete("/{id}", status_code=204, responses=problems(404, 412))
async def archive_contract(id: str, context: Shared, if_match: IfMatch = None) -> None:
    """Archive the contract. Its delivery stays in the totals."""
    await context.engine.editor.patch(id, {"status": "archived"}, if_match, "archive")


@router.get("/{id}/history", response_model=History, responses=problems(404))
async def contract_history(
    id: str, context: Shared, limit: Limit = 100, cursor: Annotated[int | None, Query(ge=1)] = None
) -> Response:
    """List the contract's edits, newest first."""
    catalog = context.engine.catalog
    await catalog.refresh()
    numbers, following = span_of(await catalog.find(id), limit, cursor)
    return await streamed(json_items("items", edits_of(catalog.storage, id, numbers), next=following))


@router.get("/{id}/matches", response_model=Matches, responses=problems(404))
async def contract_matches(id: str, context: Shared) -> Response:
    """Say who got the latest pageviews that the contract's terms allowed."""
    engine = context.engine
    await engine.catalog.refresh()
    return json_response(await read_matches(engine.shards, await engine.catalog.find(id), engine.log_reach))


async def _show(context: Context, entry: Entry, status: int = 200, *, with_state: bool = False) -> Response:
    [view] = [view async for view in context.engine.lister.each_view([entry], with_state=with_state)]
    # The ETag ignores the delivery, so no cache may use it to answer with an old one.
    return json_response(view, status, {"ETag": entry.etag, "Cache-Control": "no-store"})
