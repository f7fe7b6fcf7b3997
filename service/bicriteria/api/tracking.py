"""The view and click links. Browsers call them, so they need no key: their signature is the proof."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from bicriteria.api.context import Context, Shared
from bicriteria.api.openapi import problems
from bicriteria.web.agents import why_invalid

T = TypeVar("T")

router = APIRouter(tags=["Tracking"])

PREFIXES = ("/view/", "/click/")
# The gateway adds these to every answer under those paths, refusals too.
HEADERS = ((b"cache-control", b"no-store"), (b"access-control-allow-origin", b"*"))

# A transparent GIF of one pixel.
_PIXEL = bytes.fromhex(
    "47494638396101000100800000000000ffffff21f90401000000002c00000000010001000002024401003b"
)
_VIEW_ANSWERS = {200: {"description": "A pixel", "content": {"image/gif": {}}}, **problems(404, 410, 503)}


@router.head("/view/{token}", include_in_schema=False)
@router.get("/view/{token}", response_class=Response, responses=_VIEW_ANSWERS)
@router.post("/view/{token}", name="view_by_beacon", response_class=Response, responses=_VIEW_ANSWERS)
async def view(token: str, request: Request, context: Shared) -> Response:
    """An ad's `view_url`. Counts the impression once."""
    await _follow("view", context.engine.tracker.view, token, request, context)
    return Response(_PIXEL, media_type="image/gif")


@router.head("/click/{token}", include_in_schema=False)
@router.get("/click/{token}", response_class=RedirectResponse, status_code=302, responses=problems(404, 503))
async def click(token: str, request: Request, context: Shared) -> Response:
    """An ad's `click_url`. Counts the click once, and redirects to its `landing_url`."""
    return RedirectResponse(
        await _follow("click", context.engine.tracker.click, token, request, context), 302
    )


async def _follow(
    kind: str, follow: Callable[..., Awaitable[T]], token: str, request: Request, context: Context
) -> T:
    """A robot gets the same answer as a person, and leaves the link to be counted later."""
    if request.method == "HEAD":
        return await follow(token, count=False)
    invalid = await why_invalid(dict(request.scope["headers"]))
    answer = await follow(token, count=not invalid)
    if invalid:
        context.requests.count_invalid(kind, invalid)
    return answer
