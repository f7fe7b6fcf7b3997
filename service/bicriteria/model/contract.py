"""A contract: an advertiser's order, its edits, and what has been delivered to it."""

import math
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError, to_json

from bicriteria.model import limits
from bicriteria.model.attributes import Condition, Name, Text
from bicriteria.model.base import WHOLE, Input, Timestamp, Weight
from bicriteria.model.creatives import Creatives, Domains
from bicriteria.model.dayparts import Daypart
from bicriteria.model.errors import Fault
from bicriteria.model.urls import LandingAddress
from bicriteria.model.zones import ZoneName

Status = Literal["active", "paused", "archived"]
Pacing = Literal["even", "planned", "none"]
Priority = Literal["sponsorship", "standard", "house"]
CountOn = Literal["decision", "view"]
Action = Literal["create", "update", "archive", "import"]
# In the order in which they need attention.
State = Literal[
    "needs_creative",
    "no_matching_traffic",
    "behind",
    "delivering",
    "paused",
    "scheduled",
    "ended_short",
    "complete",
    "archived",
]


def _addressable(contract_id: str) -> str:
    if contract_id in (".", "..", "export"):
        raise ValueError(
            f"'{contract_id}' cannot be an id, because /contracts/{contract_id} is another address"
        )
    return contract_id


def _check_json(value: object, depth: int) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("numbers must be finite")
    if isinstance(value, dict | list):
        if depth > limits.MAX_CREATIVE_DEPTH:
            raise ValueError(f"may be nested at most {limits.MAX_CREATIVE_DEPTH} deep")
        for item in value.values() if isinstance(value, dict) else value:
            _check_json(item, depth + 1)


def _returnable(creative: dict[str, Any]) -> dict[str, Any]:
    _check_json(creative, 1)
    if len(to_json(creative)) > limits.MAX_CREATIVE_BYTES:
        raise ValueError(f"may take at most {limits.MAX_CREATIVE_BYTES // 1024} KB as JSON")
    return creative


ContractId = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,64}$"), AfterValidator(_addressable)]
Goal = Annotated[int, Field(ge=1, le=limits.MAX_GOAL), WHOLE]
Creative = Annotated[dict[str, Any], AfterValidator(_returnable)]


class Targeting(Input):
    """Every `include` key must match one of its values, and no `exclude` key may."""

    include: Condition = Field(default_factory=dict)
    exclude: Condition = Field(default_factory=dict)


class WeightRule(Input):
    """Replaces the contract's weight on a pageview that matches every key of `when`."""

    when: Condition
    weight: Weight


class FrequencyCap(Input):
    """At most `impressions` for one user in any period of `seconds`."""

    impressions: Annotated[int, Field(ge=1, le=limits.MAX_CAP_IMPRESSIONS), WHOLE]
    seconds: Annotated[int, Field(ge=1, le=limits.MAX_CAP_SECONDS), WHOLE]


_Caps = Annotated[list[FrequencyCap], Field(max_length=limits.MAX_FREQUENCY_CAPS, fail_fast=True)]
_CAP_LISTS = TypeAdapter(_Caps, config=ConfigDict(strict=True))
# Stands in for a goal that has to be there, so that its fault is reported beside any others.
_MISSING = object()


class Contract(Input):
    """The terms of an advertiser's order."""

    needs_goal: ClassVar[bool] = True

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"id": "acme", "goal": 100000, "advertiser": "Acme", "creative": {"image": "a.png"}}]
        }
    )

    id: ContractId
    goal: Goal | None = Field(
        default=None, description="Impressions bought. Only a sponsorship or house ad may have none."
    )
    advertiser: Text | None = None
    weight: Weight = Field(
        default=1.0,
        description="Used when the request has no `weights`. A new contract's defaults to its `cpm`.",
    )
    creative: Creative = Field(default_factory=dict, description="Returned unchanged with each ad.")
    status: Status = "active"
    start: Timestamp | None = Field(default=None, description="With none, pacing runs from creation.")
    end: Timestamp | None = Field(default=None, description="The contract serves in [start, end).")
    pacing: Pacing | None = Field(
        default=None, description="By default the `default_pacing` setting with an `end`, else `none`."
    )
    overdelivery_limit: Annotated[float, Field(ge=0, le=limits.MAX_OVERDELIVERY_LIMIT)] | None = Field(
        default=None, description="Served never exceeds goal × (1 + limit). Null is free disposal."
    )
    targeting: Targeting | None = None
    weight_rules: list[WeightRule] = Field(
        default_factory=list, max_length=limits.MAX_WEIGHT_RULES, fail_fast=True
    )
    frequency_cap: FrequencyCap | _Caps | None = Field(default=None, description="All of a list hold.")
    labels: list[Name] = Field(
        default_factory=list, max_length=limits.MAX_LABELS, description="No label appears twice on a page."
    )
    count_on: CountOn = "decision"
    landing_url: LandingAddress | None = Field(default=None, description="Where `click_url` redirects.")
    # New fields go last, because this is the order of the export's columns.
    name: Text | None = None
    order: Text | None = Field(default=None, description="Groups an advertiser's contracts.")
    notes: Annotated[str, Field(max_length=limits.MAX_NOTES_LENGTH)] | None = None
    cpm: Annotated[float, Field(ge=0, le=limits.MAX_CPM)] | None = Field(
        default=None, description="The price of 1,000 impressions, in the `currency` setting."
    )
    creatives: Creatives = Field(default_factory=list, description="Those that fit a slot rotate.")
    categories: list[Name] = Field(
        default_factory=list, max_length=limits.MAX_LABELS, description="Such as `IAB3-1`, for `bcat`."
    )
    advertiser_domains: Domains = Field(
        default_factory=list, description="For `badv`, besides the host of the landing address."
    )
    priority: Priority = Field(
        default="standard", description="Sponsorships come first, and house ads get what nothing else takes."
    )
    share: Annotated[float, Field(gt=0, le=1)] = Field(
        default=1.0, description="A sponsorship's part of the pageviews that it matches."
    )
    timezone: ZoneName | None = Field(
        default=None, description="For `dayparts` and `daily_cap`. Null follows the setting."
    )
    dayparts: list[Daypart] = Field(
        default_factory=list,
        max_length=limits.MAX_DAYPARTS,
        fail_fast=True,
        description="Serves only in one.",
    )
    daily_cap: Goal | None = Field(default=None, description="The most impressions in a local day.")

    @model_validator(mode="before")
    @classmethod
    def _mark_a_missing_goal(cls, fields: object) -> object:
        if cls.needs_goal and isinstance(fields, dict) and fields.get("goal") is None:
            return fields | {"goal": _MISSING} if fields.get("priority", "standard") == "standard" else fields
        return fields

    @field_validator("goal", mode="before")
    @classmethod
    def _has_a_goal(cls, goal: object) -> object:
        if goal is _MISSING:
            raise ValueError("is required, unless priority is sponsorship or house")
        return goal

    @field_validator("frequency_cap", mode="wrap")
    @classmethod
    def _is_one_cap_or_a_list(cls, caps: object, _: object) -> FrequencyCap | list[FrequencyCap] | None:
        """Left to the union, a fault would be reported once for each form."""
        if isinstance(caps, list):
            return _CAP_LISTS.validate_python(caps)
        return None if caps is None else FrequencyCap.model_validate(caps)

    @field_validator("end")
    @classmethod
    def _ends_after_start(cls, end: datetime | None, info: ValidationInfo) -> datetime | None:
        start = info.data.get("start")
        if start is not None and end is not None and end <= start:
            raise ValueError("must be later than start")
        return end

    @field_validator("pacing")
    @classmethod
    def _paced_has_an_end(cls, pacing: Pacing | None, info: ValidationInfo) -> Pacing | None:
        if pacing in ("even", "planned") and "end" in info.data and info.data["end"] is None:
            raise ValueError(f"{pacing} pacing needs an end; give one, or set pacing to none")
        return pacing

    @model_validator(mode="after")
    def _default_pacing(self) -> "Contract":
        if self.priority != "standard":
            if self.pacing not in (None, "none"):
                kind = "house ad" if self.priority == "house" else self.priority
                fault = PydanticCustomError("value_error", f"a {kind} is not paced; set pacing to none")
                raise ValidationError.from_exception_data(
                    "Contract", [{"type": fault, "loc": ("pacing",), "input": self.pacing}]
                )
            self.pacing = "none"
        elif self.pacing is None:
            self.pacing = "none" if self.end is None else "even"
            self.model_fields_set.discard("pacing")
        return self

    @model_validator(mode="after")
    def _default_weight(self) -> "Contract":
        if self.cpm is not None and "weight" not in self.model_fields_set:
            self.weight = self.cpm
        return self

    @classmethod
    def from_fields(cls, fields: object, *, row: int | None = None) -> Self:
        """Pass over the fields that only answers have, so that an answer can be sent back."""
        if isinstance(fields, dict) and cls is not ContractView:
            fields = {name: value for name, value in fields.items() if name not in READ_ONLY}
        return super().from_fields(fields, row=row)

    @property
    def frequency_caps(self) -> list[FrequencyCap]:
        caps = self.frequency_cap
        return [caps] if isinstance(caps, FrequencyCap) else caps or []

    def paced_by_default(self, pacing: Pacing) -> Self:
        """Return these terms with this pacing, if they have an end and name no pacing."""
        if self.end is None or "pacing" in self.model_fields_set:
            return self
        return self.model_copy(update={"pacing": pacing})

    def patched(self, fields: dict[str, Any], *, row: int | None = None) -> "Contract":
        """Return these terms with the given fields replaced, or raise `InvalidInput`."""
        return Contract.from_fields(
            {name: getattr(self, name) for name in Contract.model_fields} | fields, row=row
        )


class Delivery(BaseModel):
    """What a contract has received."""

    served: int = Field(description="Impressions given to the contract.")
    cardinality: int = Field(description="min(served, goal); served where there is no goal.")
    evicted: int = Field(description="served − cardinality.")
    weight: float = Field(description="The sum of the `goal` heaviest served impressions.")
    price: float = Field(description="The price β of the contract's bin.")
    clicks: int
    held: int = Field(description="Served impressions that still wait for their view.")
    pace: float | None = Field(
        description="Share delivered ÷ share of flight elapsed; null with no flight or goal."
    )
    projected: int | None = Field(
        default=None,
        description="The cardinality expected at the flight's end; null with no flight or forecast.",
    )
    at_risk: bool = Field(
        description="Delivery is more than 2% of the goal behind its schedule, or that ends so far short."
    )
    revenue: float | None = Field(
        default=None, description="cpm ÷ 1,000 × cardinality, to the cent; null with no `cpm`."
    )
    state: State | None = Field(
        default=None, exclude_if=lambda state: state is None, description="Only with `with_state`."
    )
    state_reason: str | None = Field(
        default=None, exclude_if=lambda reason: reason is None, description="Why, in a sentence or two."
    )


class ContractView(Contract):
    """A contract as the service returns it."""

    model_config = ConfigDict(json_schema_extra=None)

    created_at: datetime
    delivery: Delivery


READ_ONLY = tuple(name for name in ContractView.model_fields if name not in Contract.model_fields)


class ContractPage(BaseModel):
    items: list[ContractView]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")
    total: int | None = Field(default=None, description="With `counts`: those that pass every filter.")
    states: dict[State, int] | None = Field(
        default=None, description="With `counts`: those that pass every filter but `state`."
    )


class Change(BaseModel):
    before: Any
    after: Any


class Edit(BaseModel):
    """One entry in a contract's history."""

    revision: int = Field(description="Counts the contract's edits from 1.")
    at: datetime
    action: Action
    changes: dict[str, Change] = Field(description="The fields that differ from the revision before.")


class History(BaseModel):
    items: list[Edit] = Field(description="Newest first.")
    next: str | None


class ImportResult(BaseModel):
    """How many contracts an import created, updated and left as they were."""

    created: int
    updated: int
    unchanged: int
    dry_run: bool
    warnings: list[Fault] = Field(default=[], description="What was passed over, or may be a mistake.")
