"""Attributes of a pageview, conditions on them, and the one form in which the two are compared."""

import math
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from bicriteria.model.base import at_most
from bicriteria.model.errors import NOT_BLANK
from bicriteria.model.limits import MAX_ATTRIBUTES, MAX_PAGEVIEW_VALUES, MAX_TEXT_LENGTH, MAX_VALUES

# Folded keys, each with its folded values.
Folded = dict[str, set[str]]


def fold(text: str) -> str:
    """Trim the text, and remove differences of case and Unicode form."""
    return text.strip().lower() if text.isascii() else _fold_unicode(text)


@lru_cache(maxsize=4096)
def _fold_unicode(text: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).strip()


def fold_all(attributes: Mapping[str, list[str]]) -> Folded:
    """Fold keys and values. Keys that fold alike pool their values, and empty ones are dropped."""
    folded: Folded = {}
    for key, values in attributes.items():
        if kept := set(map(fold, values)) - {""}:
            folded.setdefault(fold(key), set()).update(kept)
    return folded


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float) and math.isfinite(value):
        return str(int(value)) if value.is_integer() else repr(value)
    raise ValueError("expected text, a finite number, true or false, or a list of those")


def _as_texts(value: object) -> list[str]:
    if type(value) is str:
        return [value]
    values: list[Any] = value if isinstance(value, list) else [value]
    if len(values) > MAX_VALUES:
        raise ValueError(f"at most {MAX_VALUES} values are allowed")
    if set(map(type, values)) == {str}:
        return values
    return [as_text(item) for item in values if item is not None]


def _few_values(attributes: object) -> object:
    lists = attributes.values() if isinstance(attributes, dict) else ()
    if sum([len(values) for values in lists if type(values) is list]) > MAX_PAGEVIEW_VALUES:
        raise ValueError(f"at most {MAX_PAGEVIEW_VALUES:,} values are allowed in all")
    return attributes


def _schema(*types: str) -> WithJsonSchema:
    scalar: dict[str, Any] = {"type": list(types), "maxLength": MAX_TEXT_LENGTH}
    listed = {"type": "array", "items": scalar, "maxItems": MAX_VALUES}
    return WithJsonSchema({"anyOf": [scalar, listed]})


Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]
Name = Annotated[
    str,
    Field(min_length=1, max_length=MAX_TEXT_LENGTH, pattern=NOT_BLANK),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": MAX_TEXT_LENGTH}),
]

_Values = Annotated[
    list[Text],
    Field(fail_fast=True),
    BeforeValidator(_as_texts),
    _schema("string", "number", "boolean", "null"),
]
Attributes = Annotated[
    dict[Text, _Values],
    Field(max_length=MAX_ATTRIBUTES),
    BeforeValidator(_few_values),
    at_most(MAX_ATTRIBUTES),
]

_Wanted = Annotated[
    list[Name],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_as_texts),
    _schema("string", "number", "boolean"),
]
Condition = Annotated[dict[Name, _Wanted], Field(max_length=MAX_ATTRIBUTES), at_most(MAX_ATTRIBUTES)]
