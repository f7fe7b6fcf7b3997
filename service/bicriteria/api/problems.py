"""Turns every refusal into an RFC 9457 problem document."""

import asyncio
import time
from functools import lru_cache
from http import HTTPStatus
from urllib.parse import quote

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.routing import Match

from bicriteria.api.callers import HungUp
from bicriteria.model import errors
from bicriteria.model.errors import BicriteriaError, Fault, InvalidInput, Problem

log = structlog.get_logger()

MEDIA_TYPE = "application/problem+json"

# As nginx counts a request whose caller has gone. Only the metrics and the log see it.
_HUNG_UP = 499
_SECONDS_BETWEEN_WARNINGS = 10
_STATUSES: dict[type, int] = {
    errors.Unreadable: 400,
    errors.Unauthorized: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.Expired: 410,
    errors.Outdated: 412,
    errors.TooLarge: 413,
    errors.InvalidInput: 422,
    errors.TooFrequent: 429,
    BicriteriaError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    503: {"Retry-After": "1"},
}


def problem(status: int, detail: str, faults: list[Fault] | None = None) -> Response:
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=faults or [])
    return Response(document.model_dump_json(exclude_none=True), status, _HEADERS.get(status), MEDIA_TYPE)


def refusal(error: BicriteriaError) -> Response:
    if isinstance(error, HungUp):
        return Response(status_code=_HUNG_UP)
    status = next(_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES)
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        _warn_once(str(error), time.monotonic() // _SECONDS_BETWEEN_WARNINGS)
    response = problem(status, str(error), error.faults if isinstance(error, InvalidInput) else None)
    if isinstance(error, errors.TooFrequent):
        response.headers["Retry-After"] = str(error.wait_seconds)
    return response


def answer_to(error: Exception, request_id: str) -> Response:
    """Return the refusal, or log an error that nobody expected and return a 500."""
    if isinstance(error, BicriteriaError):
        return refusal(error)
    log.error("request failed", request_id=request_id, exc_info=error)
    return problem(500, f"the service has a fault; its log has the details under the request id {request_id}")


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(BicriteriaError)
    async def refused(_: Request, error: BicriteriaError) -> Response:
        return refusal(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        faults = [
            Fault(field=str(item["loc"][-1]), message=item["msg"].removeprefix("Value error, "))
            for item in error.errors()
        ]
        return refusal(InvalidInput(faults))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        if error.status_code != HTTPStatus.METHOD_NOT_ALLOWED:
            unknown = problem(error.status_code, "there is no such route; /openapi.json lists them")
            return _without_last_slash(request) or unknown
        response = problem(error.status_code, f"this route does not take {request.method}")
        # The router names the methods of the first operation at this path only.
        schema = await asyncio.to_thread(app.openapi)
        documented = schema["paths"].get(getattr(request.scope.get("route"), "path", None))
        response.headers.update(error.headers or {})
        allowed = set(map(str.upper, documented or response.headers["Allow"].split(", ")))
        response.headers["Allow"] = ", ".join(sorted(allowed | {"HEAD"} if "GET" in allowed else allowed))
        return response

    @app.exception_handler(Exception)
    async def fault(_: Request, error: Exception) -> Response:
        """Leave it to the gateway. With no handler, Starlette would answer in plain text first."""
        raise error


def _without_last_slash(request: Request) -> Response | None:
    """Redirect by path alone. The router's own redirect names a scheme and host that a proxy may hide."""
    path, query = request.scope["path"].rstrip("/"), request.scope["query_string"].decode("latin-1")
    if path == request.scope["path"]:
        return None
    if all(route.matches({**request.scope, "path": path})[0] is Match.NONE for route in request.app.routes):
        return None
    return RedirectResponse(quote(path) + (query and f"?{query}"))


@lru_cache(maxsize=64)
def _warn_once(cause: str, _period: float) -> None:
    log.warning("requests get 503", cause=cause)
