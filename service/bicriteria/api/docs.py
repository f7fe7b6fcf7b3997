"""The OpenAPI document, and Swagger UI to browse it. The page loads nothing from elsewhere."""

import asyncio
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, JSONResponse

from bicriteria.api.addresses import BASE
from bicriteria.model.errors import NotFound

router = APIRouter(include_in_schema=False)

_FOLDER = files("fastapi_offline") / "static"
_MEDIA_TYPES = {"swagger-ui-bundle.js": "text/javascript", "swagger-ui.css": "text/css"}


@router.get("/openapi.json")
async def get_schema(request: Request) -> Response:
    prefix = request.scope[BASE].prefix
    schema = await asyncio.to_thread(request.app.openapi)
    return JSONResponse(schema | ({"servers": [{"url": prefix}]} if prefix else {}))


@router.get("/docs")
async def get_docs() -> Response:
    # Relative, to keep a proxy's path prefix.
    return get_swagger_ui_html(
        title="bicriteria API",
        openapi_url="openapi.json",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="console/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{name}")
async def get_docs_file(name: str) -> Response:
    if name not in _MEDIA_TYPES:
        raise NotFound("the page has no such file")
    return FileResponse(str(_FOLDER / name), media_type=_MEDIA_TYPES[name])
