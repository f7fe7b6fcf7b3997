"""The strict base model and the scalar types that several models share."""

import re
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import from_json

from bicriteria.model.errors import MAX_FAULTS, Fault, InvalidInput, Unreadable, faults_of
from bicriteria.model.limits import MAX_WEIGHT

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# A longer body can overflow the parser's cache of strings, which then only slows it.
_CACHED_BYTES = 256 * 1024
_NOT_AN_OBJECT = "expected a JSON object"
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?(?P<offset>[Zz]|[+-]\d\d:\d\d)?", re.ASCII)


def parse_object(body: bytes) -> dict[str, Any]:
    """Parse a JSON object, or raise `Unreadable` or `InvalidInput`."""
    try:
        document = from_json(body.removeprefix(_BYTE_ORDER_MARK), cache_strings=len(body) < _CACHED_BYTES)
    except ValueError as error:
        raise Unreadable([Fault(message=f"not JSON: {error}")]) from None
    if not isinstance(document, dict):
        raise InvalidInput.at(None, _NOT_AN_OBJECT)
    return document


class Input(BaseModel):
    """Refuses unknown fields, and values that are only convertible to the right type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _few_unknown_fields(cls, fields: object) -> object:
        """Each is a fault, and no more could be reported."""
        if not isinstance(fields, dict) or len(fields) <= 2 * MAX_FAULTS:
            return fields
        known = {name: fields[name] for name in cls.model_fields if name in fields}
        return dict(islice(fields.items(), 2 * MAX_FAULTS)) | known

    @classmethod
    def from_json(cls, body: bytes) -> Self:
        """Parse a JSON document, or raise `Unreadable` or `InvalidInput`."""
        return cls.from_fields(parse_object(body))

    @classmethod
    def from_fields(cls, fields: object, *, row: int | None = None) -> Self:
        """Validate parsed JSON, or raise `InvalidInput`."""
        if not isinstance(fields, dict):
            raise InvalidInput([Fault(message=_NOT_AN_OBJECT, row=row)])
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInput(faults_of(error, row=row)) from None


def at_most(most: int) -> BeforeValidator:
    """Count an object's keys first. Its `max_length` alone is checked after each has had its own fault."""

    def check(value: object) -> object:
        if isinstance(value, dict) and len(value) > most:
            raise ValueError(f"may have at most {most:,} keys")
        return value

    return BeforeValidator(check)


def _in_utc(value: object) -> datetime:
    if isinstance(value, str) and (match := _RFC_3339.fullmatch(value)):
        if not match["offset"]:
            raise ValueError("the time needs an offset, such as Z or -03:00")
        value = datetime.fromisoformat(value.upper())
    if not isinstance(value, datetime) or value.tzinfo is None:
        raise ValueError("expected an RFC 3339 time with an offset, such as 2030-01-07T09:00:00Z")
    try:
        return value.astimezone(UTC)
    except OverflowError:
        raise ValueError("the time is outside the years 1 to 9999") from None


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# JSON has one kind of number, so 1e6 is as good an integer as 1000000.
WHOLE = BeforeValidator(_whole)
Timestamp = Annotated[datetime, BeforeValidator(_in_utc)]
Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT)]
