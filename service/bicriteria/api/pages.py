"""The tag, the demo's article, and the frame in which the console shows a creative. They need no key."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from bicriteria.api.context import Shared
from bicriteria.api.files import File
from bicriteria.model.errors import NotFound

router = APIRouter(tags=["Browsers and bidders"])

TAG = "/tag.js"

_FOLDER = Path(str(files("bicriteria.web"))) / "static"
_FOR_ANY_PAGE = {
    "Cache-Control": "public, max-age=3600",
    "Access-Control-Allow-Origin": "*",
    "Cross-Origin-Resource-Policy": "cross-origin",
}
# The sandbox is in the policy too, so that the page never has the service's origin, however it is opened.
_APART = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "sandbox allow-scripts; frame-ancestors 'self'",
}

_TAG = File.read(_FOLDER / "tag.js", "text/javascript", _FOR_ANY_PAGE)
_ARTICLE = File.read(_FOLDER / "article.html", "text/html", {"Cache-Control": "no-cache"})
_PREVIEW = File.read(_FOLDER / "preview.html", "text/html", _APART)


@router.get(TAG, response_class=Response, responses={200: {"content": {"text/javascript": {}}}})
async def get_tag(request: Request) -> Response:
    """Return the script that fills each `<div data-bicriteria>` on a page."""
    return _TAG.answer(request)


@router.get("/sample", response_class=HTMLResponse, include_in_schema=False)
async def get_article(request: Request, context: Shared) -> Response:
    if not context.config.demo:
        raise NotFound("the sample article is served only with --demo")
    return _ARTICLE.answer(request)


@router.get("/preview", response_class=HTMLResponse, include_in_schema=False)
async def get_preview(request: Request) -> Response:
    return _PREVIEW.answer(request)
