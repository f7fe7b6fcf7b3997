"""How much is being delivered, and how close that is to the best possible."""

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.timeseries import Panel

from deploy.dashboards.panels import PER_SECOND, SHARE, board, chart, figure
from deploy.dashboards.queries import share, stored, stored_growth, stored_rate

_FILL_RATE = share(stored_rate("pageviews_total", 'outcome="served"'), stored_rate("pageviews_total"))


def allocation() -> Dashboard:
    now = [
        figure("Weight", "The sum of each contract's `goal` heaviest impressions.", stored("weight")),
        figure("Cardinality", "Impressions that count towards goals.", stored("cardinality")),
        figure(
            "Goals delivered",
            "Cardinality as a share of all goals, those of archived contracts included.",
            share(stored("cardinality"), stored("goal")),
            SHARE,
        ),
        figure("Served", "Impressions given to contracts.", stored("served")),
        figure("Evicted", "Impressions given beyond goals, which do not count.", stored("evicted")),
        figure("Fill rate", "The share of recent pageviews that got an ad.", _FILL_RATE, SHARE),
    ]
    objectives = [
        _against_bound("weight"),
        _against_bound("cardinality"),
        chart(
            "Cardinality against goals",
            "The goals include those of archived contracts.",
            {"Cardinality": stored("cardinality"), "Goals": stored("goal")},
            width=8,
            dashed=["Goals"],
        ),
        _proven_ratio("weight"),
        _proven_ratio("cardinality"),
    ]
    decisions = [
        chart(
            "Lanes",
            "Decisions a second. Under `guarded`, the weight and cardinality lanes are the fallback.",
            {"{{lane}}": stored_rate("decisions_total", by="lane")},
            PER_SECOND,
            stacked=True,
        ),
        chart(
            "Evictions",
            "Impressions a second, and how many of them are beyond a goal.",
            {"Served": stored_growth("served"), "Evicted": stored_growth("evicted")},
            PER_SECOND,
        ),
        chart("Fill rate over time", "The share of pageviews that got an ad.", {"Filled": _FILL_RATE}, SHARE),
        chart(
            "Pageviews by outcome",
            "Pageviews a second that got an ad, were sold, had no eligible contract, or were declined.",
            {"{{outcome}}": stored_rate("pageviews_total", by="outcome")},
            PER_SECOND,
            stacked=True,
        ),
    ]
    return board(
        "Allocation",
        "How much is being delivered, and how close that is to the best possible.",
        {"Now": now, "Objectives": objectives, "Decisions": decisions},
    )


def _reached(objective: str) -> str:
    """The bound on weight covers what the exchange pays. An earlier release reports no such series."""
    if objective == "weight":
        return f"({stored('weight')} + ({stored('exchange_weight')} or vector(0)))"
    return stored(objective)


def _against_bound(objective: str) -> Panel:
    return chart(
        f"{objective.capitalize()} against its bound",
        f"No allocation of the same pageviews has more {objective} than the bound.",
        {"Delivered": _reached(objective), "Bound": stored(f"{objective}_bound")},
        width=8,
        dashed=["Bound"],
    )


def _proven_ratio(objective: str) -> Panel:
    return chart(
        f"Proven {objective} ratio",
        f"The {objective} delivered is at least this share of the best possible in hindsight. "
        "The floor is the algorithm's guarantee, which holds in expectation.",
        {
            "Proven": share(_reached(objective), stored(f"{objective}_bound")),
            "Guaranteed floor": stored(f"{objective}_guarantee"),
        },
        SHARE,
        dashed=["Guaranteed floor"],
    ).axis_soft_max(1)
