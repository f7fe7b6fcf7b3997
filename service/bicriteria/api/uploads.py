"""A file that comes as the body, or in a form as from `curl -F`. The form's other fields are options."""

import asyncio
import io
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from bicriteria.api.bodies import body_of, spooled
from bicriteria.model.errors import InvalidInput, Unreadable, faults_of
from bicriteria.model.wording import shortened

Options = TypeVar("Options", bound=BaseModel)

_MULTIPART = "multipart/form-data"
BINARY = {"type": "string", "format": "binary"}
# For the content of a request in OpenAPI.
FORM = {_MULTIPART: {"schema": {"type": "object", "properties": {"file": BINARY}, "required": ["file"]}}}

# Room for boundaries, headers and options beside a file of the largest size.
_FORM_BYTES = 64 * 1024
_BLOCK_BYTES = 256 * 1024
_MAX_OPTION_BYTES = 1_024


async def uploaded(request: Request, options: Options, limit: int) -> tuple[bytes, Options]:
    """Return the file, and the query's options together with the form's."""
    if (boundary := _boundary(request)) is None:
        return await body_of(request, limit), options
    file = io.BytesIO(await body_of(request, limit + _FORM_BYTES))
    given = await asyncio.to_thread(_unwrap, file, boundary, type(options).model_fields)
    return file.getvalue(), _merged(request, options, given)


@asynccontextmanager
async def uploaded_to_disk(
    request: Request, options: Options, limit: int
) -> AsyncIterator[tuple[Path, Options]]:
    """The same, for a file that is too large for memory."""
    boundary = _boundary(request)

    def unwrap(path: Path, boundary: bytes) -> dict[str, str]:
        with path.open("r+b") as file:
            return _unwrap(file, boundary, type(options).model_fields)

    async with spooled(request, limit + _FORM_BYTES if boundary else limit) as path:
        given = await asyncio.to_thread(unwrap, path, boundary) if boundary else {}
        yield path, _merged(request, options, given)


def _boundary(request: Request) -> bytes | None:
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    return (parameters.get(b"boundary") or None) if kind.lower() == _MULTIPART.encode() else None


def _merged(request: Request, options: Options, given: dict[str, str]) -> Options:
    asked = {name: value for name, value in options if name in request.query_params}
    try:
        merged = options.model_validate(asked | given)
    except ValidationError as error:
        raise InvalidInput(faults_of(error)) from None
    if clash := next((name for name in asked if getattr(merged, name) != asked[name]), None):
        raise InvalidInput.at(clash, "differs between the query and the form; give it once")
    return merged


def _unwrap(body: BinaryIO, boundary: bytes, option_names: Collection[str]) -> dict[str, str]:
    """Leave only the form's file in `body`, and return its options. Writing never overtakes reading."""
    # As everywhere, a body that is not what its Content-Type says is read as it is.
    if (position := body.read(_FORM_BYTES).find(b"--" + boundary)) < 0:
        return {}
    form = _Form(body, option_names)
    try:
        parser = form.parser(boundary)
        while body.seek(position) >= 0 and (block := body.read(_BLOCK_BYTES)):
            position += len(block)
            parser.write(block)
    except FormParserError as error:
        raise Unreadable.at(None, f"the form is damaged: {shortened(str(error))}") from None
    if not form.has_ended:
        raise Unreadable.at(None, "the form is cut short: its last boundary is missing")
    if form.file_bytes is None:
        raise InvalidInput.at("file", "the form has no file; with curl, write -F file=@orders.csv")
    body.truncate(form.file_bytes)
    # A browser sends every field of a form, filled or not.
    return {name: value.decode(errors="replace") for name, value in form.options.items() if value}


class _Form:
    """Takes a parser's events, and puts the one file, under any field name, at the start of `out`."""

    def __init__(self, out: BinaryIO, option_names: Collection[str]) -> None:
        self.options: dict[str, bytes] = {}
        self.file_bytes: int | None = None
        self.has_ended = False
        self._out, self._option_names = out, option_names
        self._header, self._disposition = b"", b""
        # The option that is being read, or None for the file.
        self._option: str | None = None

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header,
                "on_header_value": self._on_header,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_data,
                "on_end": self._on_end,
            },
        )

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_end(self) -> None:
        if self._header.lower().startswith(name := b"content-disposition"):
            self._disposition = self._header[len(name) :]
        self._header = b""

    def _on_headers_finished(self) -> None:
        parameters, self._disposition = parse_options_header(self._disposition)[1], b""
        name = parameters.get(b"name", b"").decode(errors="replace")
        if b"filename" in parameters or name == "file":
            if self.file_bytes is not None:
                raise InvalidInput.at("file", "the form may have only one file")
            self._option, self.file_bytes = None, 0
        elif name not in self._option_names:
            message = "is neither a file nor an option; with curl, write -F file=@orders.csv"
            raise InvalidInput.at(shortened(name), message)
        elif name in self.options:
            raise InvalidInput.at(name, "is given twice")
        else:
            self._option, self.options[name] = name, b""

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._option is not None:
            self.options[self._option] = (self.options[self._option] + data[start:end])[:_MAX_OPTION_BYTES]
        elif self.file_bytes is not None:
            self._out.seek(self.file_bytes)
            self.file_bytes += self._out.write(data[start:end])

    def _on_end(self) -> None:
        self.has_ended = True
