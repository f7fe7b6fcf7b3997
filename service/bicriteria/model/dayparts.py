"""The hours of the week in which a contract may serve."""

import re
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from bicriteria.model.base import Input
from bicriteria.model.wording import quoted

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d|24:00", re.ASCII)


def _known_day(day: object) -> object:
    if isinstance(day, str) and day not in WEEKDAYS:
        raise ValueError(f"{quoted(day)} is not one of {', '.join(WEEKDAYS)}")
    return day


def _time_of_day(text: str) -> str:
    if not _TIME.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not a time from 00:00 to 24:00, such as 09:30")
    return text


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]


class Daypart(Input):
    """A `to` before `from` runs past midnight, and `days` names the day on which it begins."""

    model_config = ConfigDict(serialize_by_alias=True)

    days: list[Annotated[Weekday, BeforeValidator(_known_day)]] = Field(
        default_factory=lambda: list(WEEKDAYS), min_length=1, max_length=len(WEEKDAYS), fail_fast=True
    )
    opens: TimeOfDay = Field(default="00:00", alias="from", description="Local time, included.")
    closes: TimeOfDay = Field(default="24:00", alias="to", description="Local time, not included.")

    @field_validator("opens")
    @classmethod
    def _opens_within_the_day(cls, opens: str) -> str:
        if opens == "24:00":
            raise ValueError("24:00 is the end of a day; write 00:00 and name the next day")
        return opens

    @field_validator("closes")
    @classmethod
    def _has_a_length(cls, closes: str, info: ValidationInfo) -> str:
        if closes == info.data.get("opens"):
            raise ValueError("must differ from `from`; for whole days, leave both out")
        return closes
