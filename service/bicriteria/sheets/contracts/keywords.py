"""The words that other ad servers and order sheets put in cells, and what each stands for here."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from bicriteria.model.wording import BadCell
from bicriteria.sheets.cells import Doubted, words

_MAX_LENGTH = 40
# JSON, a condition or an address.
_NO_KEYWORD = re.compile(r"[{\[=]|://")


def _set(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


def keyword(cell: str) -> str:
    """A cell of nothing but punctuation, such as a dash, gives `-`."""
    return cell if len(cell) > _MAX_LENGTH or _NO_KEYWORD.search(cell) else _keyword(cell)


@lru_cache(maxsize=1_024)
def _keyword(cell: str) -> str:
    return words(cell) or ("-" if set(cell) <= set("-–—") else cell)


BLANK = _set("-, n a, na, null, not applicable, not set")
UNLIMITED = BLANK | _set("unlimited, no limit, uncapped, no cap, unbegrenzt, illimite, ilimitado, ∞")
NONE = UNLIMITED | _set("none, no, off")
AT_ONCE = BLANK | _set("asap, immediately, immediate, now, start immediately, none, sofort, ab sofort")
ENDLESS = NONE | _set(
    "never, ongoing, open, open ended, no end, no end date, indefinite, indefinitely, evergreen, "
    "don t expire, until further notice, tfn"
)
YES = _set("yes, y, true, 1, on, x, ja, oui, si, wahr, vrai")
NO = _set("no, n, false, 0, off, nein, non, falsch, faux")


def _reader(meanings: dict[Any, frozenset[str]], expected: str) -> Callable[[str], Any]:
    by_word = {word: meaning for meaning, names in meanings.items() for word in names}

    def read(cell: str) -> Any:
        if (meaning := by_word.get(keyword(cell))) is None:
            raise BadCell(f"is not {expected}")
        return meaning

    return read


read_status = _reader(
    {
        "active": YES - {"x"}
        | _set(
            "active, delivering, delivery extended, ready, running, live, serving, enabled, scheduled, "
            "approved, booked, confirmed, in flight, started, awaiting, aktiv, actif, activo, ativo, "
            "attivo, actief"
        ),
        "paused": NO
        | _set(
            "paused, pause, paused inventory released, inactive, disabled, stopped, suspended, on hold, "
            "hold, pausiert, inaktiv, en pause, inactif, pausado, inactivo, in pausa, gepauzeerd"
        ),
        Doubted("paused", "is read as paused, so it serves nothing until it is resumed"): _set(
            "draft, pending, pending approval, needs creatives, needs creative, reserved, proposed, "
            "tentative, disapproved, rejected, entwurf, brouillon, borrador"
        ),
        "archived": _set("archived, deleted, archiviert, archive, archivado"),
        Doubted("archived", "is read as archived, so that it does not serve again"): _set(
            "completed, complete, finished, ended, expired, done, canceled, cancelled, beendet, "
            "abgeschlossen, termine, finalizado"
        ),
    },
    "a status; write active, paused or archived",
)
read_pacing = _reader(
    {
        "even": _set("even, evenly, smooth, standard, spread evenly, gleichmassig"),
        "planned": _set("planned, forecast, forecasted"),
        "none": _set(
            "none, asap, as fast as possible, as soon as possible, afap, accelerated, fast, unpaced, off"
        ),
        Doubted("even", "is read as even, which also runs a little ahead"): _set(
            "frontloaded, front loaded, ahead"
        ),
    },
    "a pacing; write even, planned or none",
)
read_priority = _reader(
    {
        "standard": _set("standard, guaranteed, contract, normal"),
        "sponsorship": _set("sponsorship, sponsor, sponsored, takeover, exclusive, override, sponsoring"),
        "house": _set("house, house ad, house ads, filler, fallback, eigenwerbung"),
        Doubted("standard", "is read as standard, and so competes for its goal like any other"): _set(
            "bulk, price priority, network, high, medium, low, standard high, standard normal, standard low"
        ),
        Doubted("house", "is read as house, and so takes only what is left"): _set("remnant"),
    },
    "a priority; write sponsorship, standard or house",
)
read_count_on = _reader(
    {
        "decision": _set("decision, request, serve, served"),
        "view": _set("view, views, render, rendered, pixel"),
    },
    "a way to count; write decision or view",
)
read_flag = _reader({True: YES, False: NO | BLANK}, "yes or no")


def is_read_by(read: Callable[[str], Any], cell: str) -> bool:
    try:
        read(cell)
    except BadCell:
        return False
    return True


@lru_cache(maxsize=256)
def is_archived(cell: str) -> bool:
    status = is_read_by(read_status, cell) and read_status(cell)
    return bool((status.value if isinstance(status, Doubted) else status) == "archived")
