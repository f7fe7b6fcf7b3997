"""The built-in page, its files, and a few routes of its own. What holds no data needs no key."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import Field

from bicriteria.api.bodies import parsed
from bicriteria.api.context import Context, Shared, needs
from bicriteria.api.files import File
from bicriteria.model.base import Input
from bicriteria.model.errors import Forbidden, InvalidInput, NotFound
from bicriteria.model.limits import MAX_PAGE_SIZE
from bicriteria.model.wording import BadCell
from bicriteria.sheets.typed import Kind, read_typed

router = APIRouter(tags=["Operating"])

_FOLDER = Path(__file__).parent.parent / "console"
# Not from `mimetypes`, whose answers depend on the host: a browser refuses a module of the wrong type.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    # For the sandboxed preview of a creative.
    "frame-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # The browser then refuses to parse any string as markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "same-origin",
    # Checked on each load, so that an upgrade never mixes old and new modules.
    "Cache-Control": "no-cache",
}

_PAGE = File.read(_FOLDER / "index.html", "text/html", _HEADERS)
# A request only picks from this table, and never names a path on disk.
_FILES = {
    path.relative_to(_FOLDER).as_posix(): File.read(path, _MEDIA_TYPES[path.suffix], _HEADERS)
    for path in _FOLDER.rglob("*")
    if path.suffix in _MEDIA_TYPES
}


class _Ids(Input):
    ids: list[str] = Field(max_length=MAX_PAGE_SIZE, fail_fast=True)


@router.get("/console", response_class=HTMLResponse)
async def get_console(request: Request) -> Response:
    """Return the built-in page. It asks for the admin key when one is set."""
    return _PAGE.answer(request)


@router.get("/console/session", include_in_schema=False, dependencies=[needs("report")])
async def get_session(request: Request, context: Shared) -> dict[str, str | bool]:
    """Return what every page needs. The report key cannot read /settings."""
    settings = await context.engine.catalog.stored_settings()
    return {
        "timezone": settings.timezone,
        "currency": settings.currency,
        "may_edit": _may_edit(request, context),
        "in_demo": context.config.demo
        and any(id_.startswith("demo-") for id_ in context.engine.catalog.entries),
        "has_forecast": await context.engine.forecaster.has_history(),
    }


def _may_edit(request: Request, context: Context) -> bool:
    try:
        context.access.check_key("admin", dict(request.scope["headers"]))
    except Forbidden:
        return False
    return True


@router.post("/console/names", include_in_schema=False, dependencies=[needs("report")])
async def get_names(request: Request, context: Shared) -> list[tuple[str, str | None]]:
    """Return the names of those of these contracts that exist."""
    ids = (await parsed(request, _Ids.from_json)).ids
    await context.engine.catalog.refresh()
    return [(entry.id, entry.name) async for entry in context.engine.catalog.load(ids)]


@router.get("/console/number", include_in_schema=False)
async def get_number(text: str, kind: Kind, decimal: Literal["point", "comma"]) -> dict[str, int | float]:
    """Read a number that was typed into a form."""
    try:
        return {"value": read_typed(text, kind, decimal)}
    except BadCell as error:
        raise InvalidInput.at("text", error.about(text)) from None


@router.get("/console/{name:path}", include_in_schema=False)
async def get_console_file(name: str, request: Request) -> Response:
    if not name:
        # Relative, to keep a proxy's path prefix.
        return RedirectResponse("../console")
    if name not in _FILES:
        raise NotFound("the console has no such file")
    return _FILES[name].answer(request)
