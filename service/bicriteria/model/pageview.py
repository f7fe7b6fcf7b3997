"""A pageview, and the decision about it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from bicriteria.model.attributes import Attributes, Text
from bicriteria.model.base import Input, Timestamp, Weight, at_most
from bicriteria.model.creatives import Sizes
from bicriteria.model.limits import MAX_BATCH, MAX_ID_LENGTH, MAX_WEIGHTS

Lane = Literal["weight", "cardinality", "advice", "sponsorship", "house"]
NoFill = Literal["no_eligible_contract", "declined", "exchange"]


def _digits(value: object) -> object:
    """A whole number means its text. A float past 2^53 may have been rounded to someone else's number."""
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    return value


_Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
PageviewId = Annotated[_Id, BeforeValidator(_digits, json_schema_input_type=_Id | int)]
User = Annotated[Text, BeforeValidator(_digits, json_schema_input_type=Text | int)]


class Pageview(Input):
    """One chance to show an ad."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"id": "pv-1", "user": "u-42", "attributes": {"geo": "US"}, "weights": {"acme": 0.8}},
                {},
            ]
        }
    )

    id: PageviewId | None = Field(
        default=None, description="Repeated within the retry window, it gets the first answer."
    )
    user: User | None = Field(default=None, description="For frequency caps. Only a keyed hash is stored.")
    attributes: Attributes | None = Field(default=None, description="For targeting and weight rules.")
    weights: Annotated[dict[str, Weight], Field(max_length=MAX_WEIGHTS), at_most(MAX_WEIGHTS)] | None = Field(
        default=None, description="The candidates. Without it, every contract is one, at its own weight."
    )
    sizes: Sizes | None = Field(
        default=None, description="Such as `300x250`. Only contracts with a creative in one are candidates."
    )
    exchange_bid: Weight | None = Field(
        default=None, description="What the pageview earns if no contract takes it, in the unit of weights."
    )


class RecordedPageview(Pageview):
    """A line of a pageviews file. Lines of the decision log also have the last three fields."""

    at: Timestamp | None = None
    shard: int | None = None
    sequence: int | None = Field(default=None, description="Counts the shard's pageviews from 1.")
    outcome: dict[str, Any] | None = Field(
        default=None, description="The logged decision. With one, `weights` has passed targeting already."
    )


class Batch(Input):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"impressions": [{"id": "top"}, {"id": "side"}], "same_page": True}]}
    )

    impressions: list[Pageview] = Field(max_length=MAX_BATCH, fail_fast=True)
    same_page: bool = Field(default=False, description="No contract and no label appears twice.")


class Ad(BaseModel):
    contract_id: str
    weight: float
    creative: dict[str, Any]
    view_url: str = Field(default="", description="Present when the contract counts on view.")
    click_url: str = Field(default="", description="Present when the contract has a `landing_url`.")
    creative_id: str = Field(default="", description="This and the rest are present with `creatives`.")
    width: int = 0
    height: int = 0
    markup: str = Field(default="", description="HTML that is ready to show, with its links in place.")


class Evicted(BaseModel):
    weight: float


class Decision(BaseModel):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "id": "pv-1",
                    "ad": {"contract_id": "acme", "weight": 0.8, "creative": {}},
                    "lane": "weight",
                    "evicted": {"weight": 0.2},
                    "reason": None,
                }
            ]
        }
    )

    id: str
    ad: Ad | None
    lane: Lane | None = Field(description="Null with no candidates.")
    evicted: Evicted | None = Field(description="The impression that left the contract's top `goal`.")
    reason: NoFill | None


class Decisions(BaseModel):
    decisions: list[Decision]


Obstacle = Literal[
    "unknown_contract",
    "not_in_weights",
    "paused",
    "archived",
    "not_started",
    "ended",
    "daypart",
    "targeting",
    "sizes",
    "no_user",
    "frequency_cap",
    "overdelivery_limit",
    "paced_out",
    "no_share",
    "daily_cap",
    "sponsored",
    "exchange",
]


class Candidate(BaseModel):
    """Why one contract would or would not serve."""

    contract_id: str
    eligible: bool
    reason: Obstacle | None = Field(description="What rules the contract out; null when it is eligible.")
    detail: str = Field(description="The same in a sentence, or how an eligible contract fares.")
    weight: float | None
    price: float | None = Field(description="β, which the weight has to beat in the weight lane.")
    cardinality_price: float | None = Field(description="γ, from 0 when empty to 1 when full.")
    probability: float = Field(description="The chance that the contract gets this pageview.")


class Explanation(BaseModel):
    candidates: list[Candidate]
    exchange_probability: float = Field(default=0, description="The chance that the exchange gets it.")
