"""Answers of any length, written a piece at a time so that neither a pause nor memory grows with them."""

from collections.abc import AsyncIterator, Mapping

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json

from bicriteria.api.bodies import JSON

_CHUNK_BYTES = 1024 * 1024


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
