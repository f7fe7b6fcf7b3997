"""Reads request bodies within their limits, and writes JSON answers.

A body is read whatever its Content-Type says, because curl's default one is not JSON's.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TypeVar

from fastapi import Request, Response
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from bicriteria.api.access import Headers
from bicriteria.api.callers import HungUp
from bicriteria.background.turns import apart_if_large
from bicriteria.model.errors import TooLarge, Unavailable
from bicriteria.model.limits import MAX_BODY_BYTES

T = TypeVar("T")

JSON = "application/json"


async def receive_body(receive: Receive, headers: Headers, limit: int = MAX_BODY_BYTES) -> bytes:
    """Refuse a body that declares too many bytes before reading any, and others at the limit."""
    declared = int(headers.get(b"content-length", 0))
    chunks, size = [], 0
    while declared <= limit and size <= limit:
        message = await receive()
        if message["type"] != "http.request":
            raise HungUp
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size <= limit and not message.get("more_body"):
            return b"".join(chunks)
    raise _too_large(limit)


async def body_of(request: Request, limit: int = MAX_BODY_BYTES) -> bytes:
    return await receive_body(request.receive, dict(request.scope["headers"]), limit)


@asynccontextmanager
async def spooled(request: Request, limit: int) -> AsyncIterator[Path]:
    """Give a body that is too large for memory as a temporary file."""
    too_large = _too_large(limit)
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    folder = None
    try:
        folder = TemporaryDirectory()
        with (path := Path(folder.name, "body")).open("wb") as file:
            async for chunk in request.stream():
                if file.tell() + len(chunk) > limit:
                    raise too_large
                await asyncio.to_thread(file.write, chunk)
        yield path
    except ClientDisconnect:
        raise HungUp from None
    except OSError as error:
        raise Unavailable(f"the body cannot be kept in {gettempdir()}: {error.strerror}") from None
    finally:
        # Removing a large file takes long enough to hold up decisions.
        if folder:
            await asyncio.to_thread(folder.cleanup)


async def parsed(request: Request, parse: Callable[[bytes], T]) -> T:
    body = await body_of(request)
    return await apart_if_large(len(body), parse, body)


def json_response(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(model.model_dump_json(), status, headers, JSON)


def _too_large(limit: int) -> TooLarge:
    size = f"{limit // 2**20:,} MB" if limit >= 2**20 else f"{limit // 2**10} KB"
    return TooLarge(f"the body may have at most {size}")
