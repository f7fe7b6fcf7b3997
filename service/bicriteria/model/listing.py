"""Which contracts to list, in what order, and what to do to several at once."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from bicriteria.model.base import WHOLE, Input, Timestamp
from bicriteria.model.contract import ContractId, ContractView, Priority, State, Status
from bicriteria.model.limits import MAX_EXTENSION_DAYS, MAX_PAGE_SIZE, MAX_SEARCH_LENGTH

TermKey = Literal["id", "name", "advertiser", "order", "status", "goal", "cpm", "start", "end", "created_at"]
DeliveryKey = Literal["state", "served", "cardinality", "progress", "pace", "projected", "clicks", "revenue"]

WITH_STATE = "Add `state` and `state_reason` to `delivery`."

_SORT_KEYS = (*get_args(TermKey), *get_args(DeliveryKey))
_SORTS = [sign + key for key in _SORT_KEYS for sign in ("", "-")]


class Selection(BaseModel):
    """A contract has to pass every filter that is given."""

    q: str = Field(
        default="",
        max_length=MAX_SEARCH_LENGTH,
        description="Words that are all in the id, name, advertiser or order, in any case or accents.",
    )
    status: Status | None = None
    archived: bool | None = None
    advertiser: str | None = None
    order: str | None = None
    label: str | None = None
    priority: Priority | None = None
    at_risk: bool | None = None
    state: State | None = None
    sort: str | None = Field(
        default=None,
        description="With `-` before it, descending. Contracts that lack the value come last.",
        json_schema_extra={"enum": [*_SORTS]},
    )

    @field_validator("sort")
    @classmethod
    def _is_a_key(cls, sort: str | None) -> str | None:
        if sort and sort not in _SORTS:
            raise ValueError(f"must be one of {', '.join(_SORT_KEYS)}, with or without a - before it")
        return sort


class PageQuery(Selection):
    limit: int = Field(default=100, ge=1, le=MAX_PAGE_SIZE)
    counts: bool = Field(default=False, description="Add `total` and `states`, which reads every match.")
    with_state: bool = Field(default=False, description=WITH_STATE)
    cursor: str = Field(default="", description="The `next` of the page before.")

    @field_validator("cursor")
    @classmethod
    def _counts_when_sorted(cls, cursor: str, info: ValidationInfo) -> str:
        if (
            cursor
            and info.data.get("sort")
            and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 10)
        ):
            raise ValueError("with sort, must be the number of contracts to pass over")
        return cursor


class BulkEdit(Input):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"action": "extend", "ids": ["acme"], "days": 7}]}
    )

    action: Literal["pause", "resume", "extend", "archive"]
    ids: list[ContractId] = Field(min_length=1, max_length=MAX_PAGE_SIZE, fail_fast=True)
    days: Annotated[int, Field(ge=1, le=MAX_EXTENSION_DAYS), WHOLE] | None = Field(
        default=None, description="To extend each contract by, in the `timezone` setting."
    )
    end: Timestamp | None = Field(default=None, description="To extend them all to.")

    @model_validator(mode="after")
    def _extends_one_way(self) -> Self:
        given = (self.days is not None) + (self.end is not None)
        if self.action == "extend" and given != 1:
            raise ValueError("give either a number of days or an end")
        if self.action != "extend" and given:
            raise ValueError("days and end are only for extend")
        return self


class Edited(BaseModel):
    items: list[ContractView]
