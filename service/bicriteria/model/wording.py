"""How a user's text appears in a fault: short, on one line, and encodable."""

_MAX_SHOWN = 60


class BadCell(ValueError):
    """A cell cannot be read. The message follows the quoted cell, and gives the cause and the fix."""

    def about(self, cell: str) -> str:
        return f"{quoted(cell)} {self}"


def shortened(text: str) -> str:
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:_MAX_SHOWN])
    return shown + "…" if len(text) > _MAX_SHOWN else shown


def quoted(text: str) -> str:
    return f"'{shortened(text)}'"
