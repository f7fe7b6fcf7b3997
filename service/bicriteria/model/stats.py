"""Totals over the whole service."""

from pydantic import BaseModel, Field

from bicriteria.model.pageview import Lane, NoFill


class Stats(BaseModel):
    pageviews: int = Field(description="Decisions made. A repeated id is not counted again.")
    served: int = Field(description="This and the next four count standard contracts only.")
    cardinality: int
    evicted: int
    weight: float
    goal: int = Field(description="The sum of all goals, archived contracts included.")
    weight_bound: float = Field(
        description="No allocation of the same pageviews has more weight + exchange_weight."
    )
    cardinality_bound: float = Field(description="No allocation of the same pageviews has more cardinality.")
    weight_guarantee: float = Field(description="The algorithm's worst-case expected weight ratio.")
    cardinality_guarantee: float = Field(description="The algorithm's worst-case expected cardinality ratio.")
    weight_slack: float = Field(description="The weight that the guard can still risk on advice.")
    cardinality_slack: float = Field(description="The cardinality that the guard can still risk on advice.")
    filled: int = Field(description="Pageviews answered with an ad of any priority, viewed or not.")
    unfilled: dict[NoFill, int]
    lanes: dict[Lane, int] = Field(description="Decisions made in each lane.")
    lane_shares: dict[Lane, float]
    repeats: int = Field(description="Requests that got an earlier answer.")
    unknown_contracts: int = Field(description="Entries of `weights` that named no contract.")
    held: int = Field(description="Served impressions that still wait for their view.")
    viewed: int
    released: int = Field(description="Impressions that were never viewed, and no longer count as served.")
    clicks: int
    contracts: int = Field(description="Contracts not archived.")
    due: int = Field(default=0, description="Impressions that the contracts in flight should have by now.")
    on_schedule: int = Field(default=0, description="Those of `due` that they have, each up to its own.")
    at_risk: int = Field(description="Contracts still in flight that are at risk.")
    revenue: float = Field(default=0, description="The sum of all contracts' `delivery.revenue`.")
    exchange_weight: float = Field(default=0, description="The sum of the exchange's winning bids.")
