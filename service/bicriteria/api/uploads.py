"""A file that comes as a form, as from `curl -F` or a browser. The form's other fields are options."""

import io
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from bicriteria.api.bodies import body_of
from bicriteria.background.turns import apart_if_large
from bicriteria.model.errors import InvalidInput, Unreadable, faults_of
from bicriteria.model.wording import shortened

Options = TypeVar("Options", bound=BaseModel)

MULTIPART = "multipart/form-data"
# Room for boundaries, headers and options beside a file of the largest size.
_FORM_BYTES = 64 * 1024
_MAX_PARTS = 20
_MAX_OPTION_BYTES = 1_024


@dataclass(slots=True)
class _Part:
    headers: list[tuple[bytes, bytes]] = field(default_factory=list)
    content: io.BytesIO = field(default_factory=io.BytesIO)

    @property
    def disposition(self) -> dict[bytes, bytes]:
        return parse_options_header(dict(self.headers).get(b"content-disposition"))[1]


async def uploaded(request: Request, options: Options, limit: int) -> tuple[bytes, Options]:
    """Return the body, or its file if it is a form, and the query's options together with the form's."""
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    boundary = parameters.get(b"boundary") if kind.lower() == MULTIPART.encode() else None
    body = await body_of(request, limit + _FORM_BYTES if boundary else limit)
    # As everywhere, a body is read whatever its Content-Type says.
    if not boundary or (begins := body.find(b"--" + boundary, 0, _FORM_BYTES)) < 0:
        return body, options
    names = list(type(options).model_fields)
    file, given = await apart_if_large(len(body), _read_form, body[begins:], boundary, names)
    asked = {name: getattr(options, name) for name in names if name in request.query_params}
    try:
        merged = options.model_validate(asked | given)
    except ValidationError as error:
        raise InvalidInput(faults_of(error)) from None
    if clash := next((name for name in asked if getattr(merged, name) != asked[name]), None):
        raise InvalidInput.at(clash, "differs between the query and the form; give it once")
    return file, merged


def _read_form(body: bytes, boundary: bytes, option_names: Collection[str]) -> tuple[bytes, dict[str, str]]:
    """Return the one file, whatever its field is called, and the options."""
    files, options = [], {}
    for part in _parts(body, boundary):
        name = part.disposition.get(b"name", b"").decode(errors="replace")
        content = part.content.getvalue()
        if b"filename" in part.disposition or name == "file":
            files.append(content)
        elif name not in option_names:
            message = "is neither a file nor an option; with curl, write -F file=@orders.csv"
            raise InvalidInput.at(shortened(name), message)
        elif name in options:
            raise InvalidInput.at(name, "is given twice")
        # A browser sends every field of a form, filled or not.
        elif content:
            options[name] = content[:_MAX_OPTION_BYTES].decode(errors="replace")
    if len(files) != 1:
        raise InvalidInput.at("file", f"the form must have one file, and has {len(files)}")
    return files[0], options


def _parts(body: bytes, boundary: bytes) -> list[_Part]:
    """The body is written at once, so no header comes in pieces."""
    parts: list[_Part] = []
    ended: list[bool] = []

    def begin() -> None:
        if len(parts) == _MAX_PARTS:
            raise InvalidInput.at(None, f"the form may have at most {_MAX_PARTS} fields")
        parts.append(_Part())

    def on_name(data: bytes, start: int, end: int) -> None:
        parts[-1].headers.append((data[start:end].lower(), b""))

    def on_value(data: bytes, start: int, end: int) -> None:
        parts[-1].headers[-1] = parts[-1].headers[-1][0], data[start:end]

    def on_content(data: bytes, start: int, end: int) -> None:
        parts[-1].content.write(memoryview(data)[start:end])

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_field": on_name,
                "on_header_value": on_value,
                "on_part_data": on_content,
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(body)
    except FormParserError as error:
        raise Unreadable.at(None, f"the form is damaged: {shortened(str(error))}") from None
    if not ended:
        raise Unreadable.at(None, "the form is cut short: its last boundary is missing")
    return parts
