"""The rows of a sheet that are not contracts: its sums, and the notes at its foot.

A row is passed over only on two kinds of evidence, such as a label and a sum: Total is also a company.
"""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from bicriteria.model.errors import Fault
from bicriteria.model.wording import BadCell, quoted
from bicriteria.sheets.cells import Uncomputed, words
from bicriteria.sheets.contracts.columns import Header
from bicriteria.sheets.table import Record

_LABELS = """total, totals, subtotal, subtotals, sub total, grand total, sum, gesamt, summe, gesamtsumme,
    zwischensumme, insgesamt, ergebnis, gesamtergebnis, teilergebnis, total general, sous total, totaux,
    somme, suma, soma, total geral, totale, subtotale, totale complessivo, totale generale, somma, totaal,
    subtotaal, eindtotaal, summa, delsumma, totalt, i alt, yhteensä, razem, ogółem, celkem, součet, összesen,
    toplam, genel toplam, ara toplam, итого, всего, итог, общий итог, разом, σύνολο,
    合計, 小計, 総計, 總計, 合计, 小计, 总计, 합계, 소계, 총계, المجموع"""
_EXACT = frozenset(map(words, _LABELS.split(",")))
_WITHIN = re.compile("(?:^| )(?:{})(?: |$)".format("|".join(sorted(_EXACT))))
# Most ids and names are spared `words` by this.
_ASCII_HINT = re.compile(
    "tota|s[uo]m|gesamt|ergebnis|i.alt|yhteensa|razem|ogolem|celkem|soucet|osszesen|toplam", re.I
)
_MAX_LABEL_LENGTH = 200
_DASHES = ("", "-", "--", "–", "—")
# With one of these as its id, a last row has always been refused rather than booked.
_SURELY = ("total", "totals", "subtotal", "sum")
# A row of sums may fill these. Any other cell is a term that only a contract has.
_SUMMARY_FIELDS = ("id", "name", "advertiser", "order", "notes", "goal", "cpm", "weight", "daily_cap")


def is_total_label(text: str) -> bool:
    return _plain(text) in _EXACT


def _plain(text: str) -> str:
    """An apostrophe in front says that the text is no label."""
    if (
        len(text) > _MAX_LABEL_LENGTH
        or text.startswith("'")
        or (text.isascii() and not _ASCII_HINT.search(text))
    ):
        return ""
    return _words(text)


_words = lru_cache(maxsize=1_024)(words)


class Sorted(NamedTuple):
    contracts: list[Record]
    warnings: list[Fault]
    # By row, for those that cannot be told from a contract.
    faults: dict[int, Fault]


class _Sums:
    """A sum may cover the last few rows, those of an advertiser or order, or from the top all below."""

    def __init__(self, goals: list[int | None]) -> None:
        self._goals = goals
        self._total = self._count = 0
        self._counts = {0: 0}
        self.groups = Counter[str]()
        self._ends: dict[int, int] = {}
        self._before = [0]
        for index, goal in enumerate(goals):
            self._before.append(self._before[-1] + (goal or 0))
            self._ends.setdefault(self._before[-1], index)

    def add(self, goal: int | None, groups: set[str]) -> None:
        if goal:
            self._total, self._count = self._total + goal, self._count + 1
            self._counts[self._total] = self._count
            self.groups.update(dict.fromkeys(groups, goal))

    def rows_summed(self, index: int, groups: set[str]) -> int:
        """Return how many rows add up to this one's goal: 0, 1, or more for several."""
        if not (goal := self._goals[index]):
            return 0
        if (first := self._counts.get(self._total - goal)) is not None:
            return self._count - first
        if any(self.groups[group] == goal for group in groups):
            return 1
        last = self._ends.get(self._before[index + 1] + goal, index)
        return last - index if not self._count and last > index + 1 else 0


def sort_rows(records: list[Record], header: Header, read_goal: Callable[[str], object]) -> Sorted:
    result = Sorted([], [], {})
    records, notes = _without_foot(records, header)
    goals = [_goal(header.cell("goal", cells), read_goal) for _, cells in records]
    sums = _Sums(goals)
    terms = [column for path, column in header.columns.items() if path[0] not in _SUMMARY_FIELDS]
    some_have_terms = any(column.cell(cells) for _, cells in records for column in terms)
    key = header.columns.get(("id",)) or header.columns[("name",)]

    for index, (number, cells) in enumerate(records):
        own = header.cell("id", cells) or header.cell("name", cells)
        # A report's total has a dash in every column that cannot be summed.
        own = "" if own in _DASHES and any(map(is_total_label, cells)) else own
        label = own or next((cell for cell in cells if _WITHIN.search(_plain(cell))), "")
        groups = {header.cell("advertiser", cells), header.cell("order", cells)} - {""}
        if not own or _WITHIN.search(_plain(label)):
            row = _Suspect(
                label=label,
                is_named=bool(own),
                rows_summed=sums.rows_summed(index, groups),
                lacks_goal=("goal",) in header.columns and _is_void(header.cell("goal", cells)),
                has_terms=any(column.cell(cells) not in _DASHES for column in terms),
                others_have_terms=some_have_terms,
            )
            shown = quoted(label) if label else "the row"
            if row.is_total():
                result.warnings.append(key.fault(number, f"{shown} is a total, so it is passed over"))
                continue
            is_last = 0 < index == len(records) - 1
            # Above the last row, an id such as `total` has always been booked, and so only gets a warning.
            stale = row.is_bare and (is_last or not header.cell("id", cells))
            if own and is_total_label(own) and (stale or (is_last and own.lower() in _SURELY)):
                message = (
                    f"{shown} looks like a total, but is not the sum of the rows above; remove the row, "
                )
                result.faults[number] = key.fault(number, message + f"or write '{own} if it is a contract")
            elif own and row.is_doubtful():
                result.warnings.append(
                    key.fault(number, f"{shown} is read as a contract, but may be a total")
                )
        sums.add(goals[index], groups)
        result.contracts.append((number, cells))
    result.warnings.extend(notes)
    return result


class _Suspect(NamedTuple):
    """A row that has the label of a total in its name, or has no name."""

    label: str
    is_named: bool
    rows_summed: int
    lacks_goal: bool
    has_terms: bool
    others_have_terms: bool

    @property
    def is_bare(self) -> bool:
        return self.others_have_terms and not self.has_terms

    def is_total(self) -> bool:
        if not self.label:
            return self.rows_summed > 0 and not self.has_terms
        if is_total_label(self.label) or not self.is_named:
            return self.rows_summed > 1 or (not self.has_terms and (self.rows_summed > 0 or self.lacks_goal))
        # `Acme Total` is how a spreadsheet labels a subtotal, and `Total Wine` is a shop.
        if self.is_bare:
            return self.rows_summed > 1 or (" " in self.label and (self.rows_summed > 0 or self.lacks_goal))
        return not self.has_terms and self.rows_summed > 1 and " " in self.label

    def is_doubtful(self) -> bool:
        return (
            is_total_label(self.label)
            or self.rows_summed > 1
            or (self.rows_summed > 0 and not self.has_terms)
        )


def _is_void(cell: str) -> bool:
    """Some programs save 0 as the result of a formula that they cannot work out."""
    return cell in (*_DASHES, "0") or isinstance(cell, Uncomputed)


def _goal(cell: str, read_goal: Callable[[str], object]) -> int | None:
    with suppress(BadCell):
        if cell and isinstance(goal := read_goal(cell), int):
            return goal
    return None


def _without_foot(records: list[Record], header: Header) -> tuple[list[Record], list[Fault]]:
    """Notes are lines of a few words at the very end, set off from the table by an empty row or a total."""
    if ("goal",) not in header.columns:
        return records, []
    first = len(records)
    while first > 1 and _is_note(records[first - 1][1], header):
        first -= 1
    for index in range(first, len(records)):
        above, cells = records[index - 1]
        if records[index][0] > above + 1 or any(map(is_total_label, cells)):
            notes = [(number, next(filter(None, cells))) for number, cells in records[index:]]
            return records[:index], [
                Fault(row=number, message=f"{quoted(text)} is a note, so it is passed over")
                for number, text in notes
            ]
    return records, []


def _is_note(cells: list[str], header: Header) -> bool:
    filled = list(filter(None, cells))
    return len(filled) == 1 and " " in filled[0] and not header.cell("goal", cells)
