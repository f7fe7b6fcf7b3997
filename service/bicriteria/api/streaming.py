"""Answers of any length, written a piece at a time so that neither a pause nor memory grows with them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import Depends, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json

from bicriteria.api.bodies import JSON

_CHUNK_BYTES = 1024 * 1024
_FILE_CHUNK_BYTES = 256 * 1024


async def json_items(name: str, items: AsyncIterator[BaseModel], **others: object) -> AsyncIterator[bytes]:
    """Yield the JSON of an object with a list of items, and then the other fields."""
    yield b'{"%b":[' % name.encode()
    comma = b""
    async for item in items:
        yield comma + to_json(item)
        comma = b","
    yield b"]," + to_json(others)[1:] if others else b"]}"


async def streamed(
    pieces: AsyncIterator[bytes], media_type: str = JSON, headers: Mapping[str, str] | None = None
) -> Response:
    """A failure within the first chunk is an ordinary refusal. A later one cuts the connection."""

    async def next_chunk() -> bytes:
        chunk = bytearray()
        while len(chunk) < _CHUNK_BYTES and (piece := await anext(pieces, None)) is not None:
            chunk += piece
        return bytes(chunk)

    async def chunks(chunk: bytes) -> AsyncIterator[bytes]:
        while chunk:
            yield chunk
            chunk = await next_chunk()

    if len(first := await next_chunk()) < _CHUNK_BYTES:
        return Response(first, headers=headers, media_type=media_type)
    return StreamingResponse(chunks(first), headers=headers, media_type=media_type)


def _folder() -> Iterator[Callable[[], Path]]:
    """A file may be far too large for a worker to hold, so it waits in a folder until it has been sent."""
    with ExitStack() as stack:
        yield lambda: Path(
            stack.enter_context(TemporaryDirectory(prefix="bicriteria-report-", ignore_cleanup_errors=True))
        )


# Makes the folder only when it is called.
Folder = Annotated[Callable[[], Path], Depends(_folder)]


async def sent_file(path: Path, media_type: str, headers: Mapping[str, str]) -> Response:
    def chunks() -> Iterator[bytes]:
        with path.open("rb") as file:
            while chunk := file.read(_FILE_CHUNK_BYTES):
                yield chunk

    size = (await asyncio.to_thread(path.stat)).st_size
    return StreamingResponse(
        chunks(), headers={**headers, "Content-Length": str(size)}, media_type=media_type
    )
