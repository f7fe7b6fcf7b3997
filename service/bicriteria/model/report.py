"""What a report is asked, and what it answers."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, ClassVar, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from bicriteria.model.base import Input
from bicriteria.model.pageview import NoFill
from bicriteria.model.wording import quoted
from bicriteria.model.zones import find_zone

Period = Literal["hour", "day", "month"]
Format = Literal["json", "csv", "xlsx"]

PERIODS: tuple[Period, ...] = get_args(Period)
FORMATS: tuple[Format, ...] = get_args(Format)
GROUPS = ("contract", "advertiser", "order")

_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


def _written_as_date(value: object) -> object:
    # Pydantic would take a number, such as 20300107, for seconds since the epoch.
    if isinstance(value, str) and not _DATE.fullmatch(value):
        raise ValueError(f"{quoted(value)} is not a date such as 2030-01-07")
    return value


def format_of(path: Path) -> Format:
    """Choose by the file's suffix, and CSV where that says nothing."""
    return next((name for name in FORMATS if path.suffix.lower() == f".{name}"), "csv")


Day = Annotated[date, BeforeValidator(_written_as_date)]


class TrafficQuery(Input):
    # Unknown parameters are refused, so that a misspelt filter does not bill one advertiser for all.
    model_config = ConfigDict(strict=False)

    allowed_keys: ClassVar[tuple[str, ...]] = PERIODS

    first: Day | None = Field(default=None, alias="from", description="The first day. By default, all time.")
    last: Day | None = Field(default=None, alias="to", description="The last day, which is included.")
    by: str = Field(default="day", description="`hour`, `day` or `month`.")
    timezone: str | None = Field(default=None, description="Where days begin. By default, the setting.")
    format: Format = "json"

    @property
    def keys(self) -> list[str]:
        return self.by.split(",")

    @property
    def period(self) -> Period | None:
        return next((period for period in PERIODS if period in self.keys), None)

    @field_validator("last")
    @classmethod
    def _not_before_the_first(cls, last: date | None, info: ValidationInfo) -> date | None:
        if last and (first := info.data.get("first")) and last < first:
            raise ValueError(f"{last} is before from, which is {first}")
        return last

    @field_validator("by")
    @classmethod
    def _is_a_grouping(cls, by: str) -> str:
        keys = [key.strip() for key in by.split(",")]
        for key in keys:
            if key not in cls.allowed_keys:
                raise ValueError(f"{quoted(key)} is not one of {', '.join(cls.allowed_keys)}")
            if keys.count(key) > 1:
                raise ValueError(f"{quoted(key)} is named twice")
        if len(periods := [key for key in keys if key in PERIODS]) > 1:
            raise ValueError(f"takes one period at most, not {' and '.join(periods)}")
        return ",".join(keys)

    @field_validator("timezone")
    @classmethod
    def _begins_on_a_quarter_hour(cls, name: str | None) -> str | None:
        if name is None:
            return None
        if (zone := find_zone(name)) is None:
            raise ValueError(f"{quoted(name)} is not an IANA name, such as Europe/Paris, or an offset")
        if (offset := zone.utcoffset(None)) and offset.seconds % 900:
            raise ValueError(f"{quoted(name)} is not a whole number of quarter hours from UTC")
        return str(zone)


class ReportQuery(TrafficQuery):
    allowed_keys: ClassVar[tuple[str, ...]] = (*PERIODS, *GROUPS, "creative")

    by: str = Field(
        default="day,contract",
        description="At most one of `hour`, `day` and `month`, "
        "and any of `contract`, `advertiser`, `order` and `creative`.",
    )
    contract: str | None = None
    advertiser: str | None = None
    order: str | None = None


class _Dated(BaseModel):
    """A row has the keys that `by` names. A null period holds what came before history was kept."""

    hour: str | None = Field(default=None, examples=["2030-03-31T09:00:00+02:00"])
    day: str | None = Field(default=None, examples=["2030-03-31"])
    month: str | None = Field(default=None, examples=["2030-03"])


class Delivered(BaseModel):
    served: int
    cardinality: int = Field(description="What the row adds to min(served so far, goal).")
    clicks: int = Field(description="Counted when they were made.")
    ctr: float | None = Field(description="clicks ÷ served; null with nothing served.")
    revenue: float | None = Field(description="To the cent; null where no contract has a `cpm`.")


class DeliveryRow(Delivered, _Dated):
    contract: str | None = None
    advertiser: str | None = None
    order: str | None = None
    creative: str | None = Field(default=None, description="Null for ads that had none of `creatives`.")


class Traffic(BaseModel):
    pageviews: int
    filled: int = Field(description="Pageviews answered with an ad, whether or not it was viewed.")
    unfilled: dict[NoFill, int]


class TrafficRow(Traffic, _Dated):
    pass


class _Report(BaseModel):
    timezone: str
    warnings: list[str]


class DeliveryReport(_Report):
    rows: list[DeliveryRow]
    total: Delivered
    currency: str


class TrafficReport(_Report):
    rows: list[TrafficRow]
    total: Traffic
