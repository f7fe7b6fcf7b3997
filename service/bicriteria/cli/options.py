"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bicriteria.model.limits import MAX_SHARDS
from bicriteria.model.settings import Algorithm

DataDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where the embedded Valkey keeps its data.", show_default="data"),
]
RedisUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="Use this Redis 7+ or Valkey instead of the embedded one.")
]

Contracts = Annotated[
    Path, typer.Option(metavar="FILE", help="CSV, XLSX or JSON, as /contracts/import takes.")
]
Pageviews = Annotated[
    Path, typer.Option(metavar="FILE", help="One /impressions body a line, with optional `at`, or CSV.")
]
History = Annotated[
    Path | None,
    typer.Option(metavar="LOG", help="Earlier traffic for the forecast, as /traffic/import takes."),
]
Prorate = Annotated[
    bool, typer.Option("--prorate", help="Cut flights to the pageviews' span, and their goals in proportion.")
]
RunAlgorithm = Annotated[Algorithm, typer.Option()]
Seed = Annotated[int, typer.Option(help="One seed gives one result.")]
Shards = Annotated[
    int, typer.Option(min=1, max=MAX_SHARDS, help="Split the traffic and the goals this many ways.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_READING = "Reading the files"
Timezone = Annotated[
    str | None,
    typer.Option(help="For dates with no offset: Europe/Paris or -03:00.", rich_help_panel=_READING),
]
Encoding = Annotated[str | None, typer.Option(help="If the file does not show it.", rich_help_panel=_READING)]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="If the file does not show it.", rich_help_panel=_READING),
]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, typer.Option(help="If the file does not show it.", rich_help_panel=_READING)
]
UnknownColumns = Annotated[
    Literal["refuse", "ignore"], typer.Option(help="Of the contracts.", rich_help_panel=_READING)
]
Sheet = Annotated[
    str | None, typer.Option(help="Of a workbook, if not the first with contracts.", rich_help_panel=_READING)
]
