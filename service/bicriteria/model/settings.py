"""The settings, which are stored in Redis and shared by all workers."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo

from bicriteria.model.base import Input
from bicriteria.model.contract import Pacing
from bicriteria.model.wording import quoted
from bicriteria.model.zones import STORED, ZoneName

Algorithm = Literal["guarded", "large-capacity", "small-capacity"]
Probability = Annotated[float, Field(ge=0, le=1)]


def _known_currency(text: str, info: ValidationInfo) -> str:
    if info.context == STORED:
        return text
    from iso4217 import raw_table

    if (code := text.strip().upper()) not in raw_table:
        raise ValueError(f"{quoted(text)} is not an ISO 4217 code, such as EUR")
    return code


Currency = Annotated[str, AfterValidator(_known_currency)]


class Settings(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"algorithm": "guarded", "p": 0.7}]})

    algorithm: Algorithm = "guarded"
    p: Probability = Field(default=0.5, description="Raising it favours weight over cardinality.")
    timezone: ZoneName = Field(
        default="UTC",
        description="For report days, dayparts and daily caps. Once set, for imported dates with no offset.",
    )
    currency: Currency = Field(default="USD", description="The ISO 4217 code of every `cpm`.")
    default_pacing: Pacing = Field(
        default="even", description="For a contract with an `end` and no `pacing`."
    )

    @classmethod
    def from_stored(cls, document: bytes) -> "Settings":
        return cls.model_validate_json(document, context=STORED)

    @property
    def chosen_timezone(self) -> str | None:
        """None until someone sets it. UTC is no safe guess at what a date in a file means."""
        return self.timezone if "timezone" in self.model_fields_set else None

    def stored_fields(self) -> dict[str, Any]:
        return self.model_dump(exclude=set() if self.chosen_timezone else {"timezone"})
