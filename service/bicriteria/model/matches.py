"""Where the pageviews that matched a contract went."""

from datetime import datetime

from pydantic import BaseModel, Field

from bicriteria.model.pageview import NoFill


class Winner(BaseModel):
    contract_id: str
    impressions: int


class Matches(BaseModel):
    pageviews: int = Field(description="The latest pageviews in the decision log, within the flight.")
    since: datetime | None = Field(description="When the first of them came.")
    matched: int = Field(description="Those that the contract's terms allowed: the sum of the rest.")
    served: int
    others: list[Winner] = Field(description="The other contracts that got some, largest first.")
    unfilled: dict[NoFill, int]
