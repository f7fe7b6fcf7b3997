"""What the allocator's Lua knows of the records: a generated module, and the places of fields."""

import re
from collections.abc import Iterable

from bicriteria.allocator import records
from bicriteria.allocator.records import TOTALS, Record, Totals

# Lua also notes these on a record, ahead of its fields. The first five are from deciding/lua/pacing.lua.
_UNSTORED = ("elapsed", "line", "due", "lead", "built", "capped_today", "id", "now", "offer")
_PLACES = {name: place for place, name in enumerate((*_UNSTORED, *Record._fields), 1)}
# A variable with one of these names holds a record, if it holds a table.
_HOLDERS = "record|candidate|contract|heaviest|emptiest|best"
_FIELD = re.compile(rf"(?<![.\w])({_HOLDERS})\.({'|'.join(_PLACES)})\b")


def with_places(source: str) -> str:
    """Turn a record's fields in Lua source into places in its list; see lua/rows.lua."""
    return _FIELD.sub(lambda found: f"{found[1]}[{_PLACES[found[2]]}]", source)


def lua_module() -> str:
    """Generate the `layout` module."""
    names = (
        f"{name.upper().replace('-', '_')} = {number}"
        for group in (records.ALGORITHMS, records.LANES, records.NO_FILLS)
        for number, name in enumerate(group, 1)
    )
    fields, doubles = Totals._fields, "d" * len(Totals._fields)
    columns = (column for row in records.HISTORY_COLUMNS.values() for column in row)
    return f"""return {{
  {", ".join(names)},
  PLACES = {_table(f"{name} = {place}" for name, place in _PLACES.items())},
  TERMS = {_table(map(repr, records.TERMS))},
  TAIL_TERMS = {_table(map(repr, records.TAIL_TERMS))},
  HISTORY_COLUMNS = {_table(map(repr, columns))},
  HEAD_BYTES = {records.HEAD.size},
  BLANK_TAIL = {_quoted(records.NO_TAIL)},
  NEW_TOTALS = {_quoted(TOTALS.pack(*Totals()))},
  new_row = function(...) return {{{"false, " * len(_UNSTORED)}...}} end,
  decode_totals = function(raw)
    local {", ".join(fields)} = struct.unpack("<{doubles}", raw .. string.rep("\\0", {TOTALS.size} - #raw))
    return {_table(f"{field} = {field}" for field in fields)}
  end,
  encode_totals = function(t)
    return struct.pack("<{doubles}", {", ".join(f"t.{field}" for field in fields)})
  end,
}}"""


def _table(items: Iterable[str]) -> str:
    return f"{{{', '.join(items)}}}"


def _quoted(data: bytes) -> str:
    return '"' + "".join(f"\\{byte}" for byte in data) + '"'
