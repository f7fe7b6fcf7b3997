"""Refusals. Each names its cause, and the HTTP layer and the commands only have to print it."""

from collections.abc import Sequence

from pydantic import BaseModel, Field, ValidationError

MAX_FAULTS = 100
# Finds a character that `str.strip` would leave.
NOT_BLANK = r"[^\s\x1c-\x1f]"
_SHOWN_IN_SUMMARY = 3
_MAX_FIELD_LENGTH = 200
_OUR_WORDS = {
    "Extra inputs are not permitted": "unknown field",
    f"String should match pattern '{NOT_BLANK}'": "must not be blank",
}


class Fault(BaseModel):
    """One thing that is wrong with the input."""

    field: str | None = Field(default=None, description="A dotted path, such as `weights.acme`.")
    message: str
    row: int | None = Field(default=None, description="In a file: the row or item, counted from 1.")
    column: str | None = Field(default=None, description="In a spreadsheet: the column's heading.")

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row is not None else []
        if self.column is not None:
            place.append(f"column {self.column}")
        if self.field is not None and self.field != self.column:
            place.append(self.field)
        return f"{', '.join(place)}: {self.message}" if place else self.message


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


class BicriteriaError(Exception):
    """Something that the caller or the operator can mend."""

    def __reduce__(self) -> tuple[object, ...]:
        # By default, unpickling would call a subclass's constructor with the finished message.
        return _rebuilt, (type(self), self.args), vars(self)


def _rebuilt(kind: type[BicriteriaError], arguments: tuple[object, ...]) -> BicriteriaError:
    return kind.__new__(kind, *arguments)


class InvalidInput(BicriteriaError):
    """The input has one or more wrong values."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.faults = list(faults[:MAX_FAULTS])
        summary = "; ".join(map(str, faults[:_SHOWN_IN_SUMMARY]))
        more = len(faults) - _SHOWN_IN_SUMMARY
        super().__init__(f"{summary}; and {more} more" if more > 0 else summary)

    @classmethod
    def at(cls, field: str | None, message: str) -> "InvalidInput":
        return cls([Fault(field=field, message=message)])


class Unreadable(InvalidInput):
    """The input is not in the expected format at all."""


class Unauthorized(BicriteriaError):
    """The request has no key, or an unknown one."""


class Forbidden(BicriteriaError):
    """The request may not do this."""


class TooLarge(BicriteriaError):
    """The input has more bytes than its limit."""


class TooFrequent(BicriteriaError):
    """The caller has reached its rate limit."""

    def __init__(self, message: str, wait_seconds: int) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


class NotFound(BicriteriaError):
    """There is no such thing."""


class Expired(BicriteriaError):
    """The link's time has passed."""


class Conflict(BicriteriaError):
    """The thing exists already."""


class Outdated(BicriteriaError):
    """The thing has changed since the caller read it."""


class Unavailable(BicriteriaError):
    """Redis is away or the service is overloaded; the caller may try again."""


class Overloaded(Unavailable):
    """The service itself is too busy, through no fault of Redis."""


class Incompatible(BicriteriaError):
    """The stored data or the server cannot be used as configured."""


def faults_of(error: ValidationError, *, row: int | None = None) -> list[Fault]:
    """Describe a failed validation without echoing the input, which may not even be encodable."""
    faults = []
    for item in error.errors(include_url=False, include_context=False, include_input=False)[:MAX_FAULTS]:
        path = ".".join(str(part) for part in item["loc"] if part != "[key]")
        message = _OUR_WORDS.get(item["msg"]) or item["msg"].removeprefix("Value error, ")
        faults.append(Fault(field=path[:_MAX_FIELD_LENGTH] or None, message=message, row=row))
    return faults
