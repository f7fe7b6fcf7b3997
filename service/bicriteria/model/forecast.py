"""What a forecast is asked, and what it answers."""

from datetime import date
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

from bicriteria.model.base import Timestamp
from bicriteria.model.contract import Contract, ContractId
from bicriteria.model.creatives import Sizes


class Proposal(Contract):
    """The terms of a contract that may be sold. Its goal, prices and pacing change nothing."""

    needs_goal: ClassVar[bool] = False
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"end": "2030-04-08T00:00:00Z", "targeting": {"include": {"geo": ["US"]}}}]
        }
    )

    id: ContractId | None = Field(  # type: ignore[assignment]
        default=None, description="With an existing contract's id, these terms stand in for its own."
    )
    end: Timestamp
    sizes: Sizes | None = Field(
        default=None, description="Stands in for `creatives` until there are some. With neither, any size."
    )


class ForecastDay(BaseModel):
    day: date = Field(description="In the `timezone` setting.")
    matched: int
    sold: int = Field(description="The part of `matched` that booked contracts need.")
    unsold: int


class Contender(BaseModel):
    contract_id: str
    impressions: int = Field(description="The matched pageviews that it needs.")


class Forecast(BaseModel):
    matched: int = Field(
        description="Pageviews from now on that are expected to pass the flight and targeting."
    )
    available: int = Field(
        description="The largest goal that can be delivered without lowering the booked contracts' total."
    )
    matched_low: int = Field(description="With `matched_high`, an 80% interval.")
    matched_high: int
    served: int = Field(description="What the contract with this `id` has had. It is part of `available`.")
    history_days: float = Field(description="The traffic that is known.")
    days: list[ForecastDay]
    contending: list[Contender] = Field(description="Largest first.")
    warnings: list[str] = Field(default=[], description="Why the figures may mislead.")


class TrafficImport(BaseModel):
    pageviews: int


class AttributeValue(BaseModel):
    value: str
    per_day: float = Field(description="Pageviews that carry it.")


class Attribute(BaseModel):
    key: str
    values: list[AttributeValue]


class AttributeList(BaseModel):
    """What the traffic carries, commonest first, in the folded form that targeting compares."""

    items: list[Attribute]
    history_days: float = Field(description="The traffic that is known. With none, `items` is empty.")
