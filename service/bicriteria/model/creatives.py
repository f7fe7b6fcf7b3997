"""What an ad shows, the sizes that a slot takes, and what a bid request's block lists are held against."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from bicriteria.model import limits
from bicriteria.model.attributes import Name, Text
from bicriteria.model.base import WHOLE, Input
from bicriteria.model.errors import NOT_BLANK
from bicriteria.model.urls import LandingAddress, WebAddress
from bicriteria.model.wording import quoted

_SIZE = re.compile(r"\s*([1-9]\d{0,4})\s*[xX×]\s*([1-9]\d{0,4})\s*", re.ASCII)
_DOMAIN = re.compile(r"[\w-]+(\.[\w-]+)+")
# The type of creative that has each of these fields.
_OWNERS = {"url": "image", "alt": "image", "html": "html"}


def _size(text: str) -> str:
    if not (match := _SIZE.fullmatch(text)):
        raise ValueError("expected a width and a height in pixels, such as 300x250")
    return f"{match[1]}x{match[2]}"


def _domain(text: str) -> str:
    if not _DOMAIN.fullmatch(text):
        raise ValueError("expected a domain with no scheme or path, such as example.com")
    return text


def _only_if_set(**options: Any) -> Any:
    return Field(default=None, validate_default=True, exclude_if=lambda value: value is None, **options)


_Pixels = Annotated[int, Field(ge=1, le=limits.MAX_PIXELS), WHOLE]
_Html = Annotated[str, Field(max_length=limits.MAX_HTML_LENGTH, pattern=NOT_BLANK)]
_Attributes = Annotated[list[Annotated[int, Field(ge=1, le=9_999), WHOLE]], Field(max_length=50)]
_Language = Annotated[str, Field(pattern=r"^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}$")]


class TypedCreative(Input):
    """An image or a piece of HTML, from which the service writes an ad's `markup`."""

    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")]
    type: Literal["image", "html"]
    width: _Pixels
    height: _Pixels
    rotation: Annotated[float, Field(ge=0, le=limits.MAX_ROTATION)] = Field(
        default=1.0, description="Its part among those that fit a slot. At 0 it rests."
    )
    landing_url: LandingAddress | None = Field(default=None, description="By default, the contract's.")
    url: WebAddress | None = _only_if_set(description="An image's address.")
    alt: Text | None = _only_if_set(description="An image's text.")
    html: _Html | None = _only_if_set(description="May use `{click_url}` and `{random}`.")
    attributes: _Attributes | None = _only_if_set(description="OpenRTB's creative attributes, for `battr`.")
    language: _Language | None = _only_if_set(description="For `wlang`.")

    @field_validator(*_OWNERS)
    @classmethod
    def _suits_the_type(cls, value: str | None, info: ValidationInfo) -> str | None:
        kind, owner = info.data.get("type"), _OWNERS[info.field_name or ""]
        if value is None and kind == owner and info.field_name != "alt":
            raise ValueError(f"a creative of type {owner} needs this")
        if value is not None and kind not in (owner, None):
            raise ValueError(f"only a creative of type {owner} has this")
        return value


def _can_rotate(creatives: list[TypedCreative]) -> list[TypedCreative]:
    ids = [creative.id for creative in creatives]
    if repeated := next((id_ for id_ in ids if ids.count(id_) > 1), None):
        raise ValueError(f"two creatives have the id {quoted(repeated)}")
    if creatives and not any(creative.rotation for creative in creatives):
        raise ValueError("one creative needs a rotation above 0; to stop them all, pause the contract")
    return creatives


Creatives = Annotated[
    list[TypedCreative], Field(max_length=limits.MAX_CREATIVES, fail_fast=True), AfterValidator(_can_rotate)
]
Sizes = Annotated[
    list[Annotated[str, AfterValidator(_size)]], Field(max_length=limits.MAX_SIZES, fail_fast=True)
]
Domains = Annotated[
    list[Annotated[Name, AfterValidator(_domain)]], Field(max_length=limits.MAX_LABELS, fail_fast=True)
]
