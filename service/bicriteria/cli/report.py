"""`bicriteria report`: fetch a report from a running service."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer

from bicriteria.cli.output import warn, written_whole
from bicriteria.cli.remote import Remote
from bicriteria.model.config import Config
from bicriteria.model.errors import BicriteriaError
from bicriteria.model.report import Format, format_of

Only = Annotated[str | None, typer.Option(help="Only this one.", rich_help_panel="Filters")]

_TIMEOUT_SECONDS = 900


def report(
    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000",
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="Such as 2030-03-01.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="This day is included.")] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="KEYS",
            help="One of hour, day and month, and any of contract, advertiser and order.",
            show_default="day,contract",
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Where days begin.", show_default="the setting")
    ] = None,
    contract: Only = None,
    advertiser: Only = None,
    order: Only = None,
    traffic: Annotated[
        bool, typer.Option("--traffic", help="Report pageviews instead, by one period.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", show_default="standard output")] = None,
    as_format: Annotated[
        Format | None, typer.Option("--format", show_default="by the file's suffix, else csv")
    ] = None,
) -> None:
    """Fetch a report. Uses BICRITERIA_REPORT_KEY, or else BICRITERIA_ADMIN_KEY, if one is set."""
    config = Config.load()
    remote = Remote(url, config.report_key or config.admin_key)
    as_format = as_format or (format_of(out) if out else "csv")
    if as_format == "xlsx" and out is None and sys.stdout.isatty():
        raise BicriteriaError("a terminal cannot show XLSX: name a file with --out")
    asked = {"from": first, "to": last, "by": by, "timezone": timezone, "format": as_format}
    asked |= {"contract": contract, "advertiser": advertiser, "order": order}
    query = urlencode({name: value for name, value in asked.items() if value is not None}, errors="replace")
    with written_whole(out, []) if out else nullcontext(sys.stdout.buffer) as file:
        body, headers = remote.fetch(f"/reports{'/traffic' * traffic}?{query}", seconds=_TIMEOUT_SECONDS)
        file.write(body)
    warn(headers.get_all("Bicriteria-Warning", []))
