"""The view and click links. Browsers call them, so they need no key: their signature is the proof."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from bicriteria.api.context import Shared
from bicriteria.api.openapi import problems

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
    await context.engine.tracker.view(token, count=request.method != "HEAD")
    return Response(_PIXEL, media_type="image/gif")


@router.head("/click/{token}", include_in_schema=False)
@router.get("/click/{token}", response_class=RedirectResponse, status_code=302, responses=problems(404, 503))
async def click(token: str, request: Request, context: Shared) -> Response:
    """An ad's `click_url`. Counts the click once, and redirects to the contract's `landing_url`."""
    return RedirectResponse(await context.engine.tracker.click(token, count=request.method != "HEAD"), 302)
