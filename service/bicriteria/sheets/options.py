"""What a caller can say about a file that the file does not say itself."""

import codecs
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.wording import quoted
from bicriteria.model.zones import find_zone

# Python lists these among its text codecs, but they are not character sets.
_NOT_CHARACTER_SETS = ("charmap", "idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7")


@dataclass(frozen=True)
class ReadOptions:
    """Raises `InvalidInput`, naming the option, for a value that cannot be used."""

    timezone: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    unknown_columns: Literal["refuse", "ignore"] = "refuse"
    sheet: str | None = None
    # The ISO 4217 code that prices are taken to be in. A price with another sign gets a warning.
    currency: str | None = None

    def __post_init__(self) -> None:
        faults = []

        def refuse(name: str, expected: str) -> None:
            faults.append(Fault(field=name, message=f"{quoted(str(getattr(self, name)))} is not {expected}"))

        if self.timezone is not None and self.zone is None:
            refuse("timezone", "an IANA name, such as Europe/Paris, or an offset, such as -03:00")
        if self.encoding is not None and not _is_character_set(self.encoding):
            refuse("encoding", "a known encoding, such as utf-8, windows-1250 or shift_jis")
        if self.decimal not in (None, "point", "comma"):
            refuse("decimal", "point or comma")
        if self.date_order not in (None, "dmy", "mdy"):
            refuse("date_order", "dmy or mdy")
        if self.unknown_columns not in ("refuse", "ignore"):
            refuse("unknown_columns", "refuse or ignore")
        if faults:
            raise InvalidInput(faults)

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else find_zone(self.timezone)


def _is_character_set(name: str) -> bool:
    try:
        "id".encode(name)
        return codecs.lookup(name).name not in _NOT_CHARACTER_SETS
    except (LookupError, ValueError):
        return False
