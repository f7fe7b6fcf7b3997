"""What the analysis commands show and write."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import typer

from bicriteria.model.errors import BicriteriaError

if TYPE_CHECKING:
    from bicriteria.analysis.replay import Line
    from bicriteria.sheets.options import ReadOptions


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"bicriteria: warning: {warning}", err=True)


def check_rereadable(path: Path) -> None:
    if path.is_fifo() or path.is_char_device():
        raise BicriteriaError(f"{path}: the pageviews are read many times, so save them to a file first")


class PageviewReader:
    """Reads a pageviews file `times` times in all, with a progress bar if standard error is a terminal."""

    def __init__(self, path: Path, options: "ReadOptions", times: int = 1) -> None:
        from rich.console import Console
        from rich.progress import Progress

        if times > 1:
            check_rereadable(path)
        self._path = path
        self._options = options
        self.bar: Progress = Progress(
            console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
        )
        self._task = self.bar.add_task(
            "Replaying", total=path.stat().st_size * times if path.is_file() else None
        )

    def lines(self) -> Iterator["Line"]:
        from bicriteria.analysis.pageview_file import read_pageviews, refusal

        read, line = 0, None

        def on_progress(position: int) -> None:
            nonlocal read
            self.bar.advance(self._task, position - read)
            read = position

        for line in read_pageviews(self._path, on_progress, self._options):
            yield line
        if line is None:
            raise refusal(self._path, None, "the file has no pageviews")


@contextmanager
def written_whole(path: Path, inputs: Sequence[Path]) -> Iterator[BinaryIO]:
    """Open a file that takes `path`'s place only if the block succeeds. A pipe or device is written as is."""
    try:
        if path.is_file() and any(other.is_file() and path.samefile(other) for other in inputs):
            raise BicriteriaError(f"cannot write to {path}: it is one of the inputs")
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        partial = target.with_name(f".{target.name}.partial")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise BicriteriaError(f"cannot write to {path}: {error.strerror}") from None
