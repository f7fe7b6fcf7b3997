"""Which contracts need attention, and one of them in detail."""

from dataclasses import replace

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.dashboards.panels import (
    MONEY,
    NUMBER,
    SHARE,
    Column,
    board,
    chart,
    contract_table,
    figure,
    picker,
)
from deploy.dashboards.queries import series, stored, stored_growth

_PICKED = 'contract="$contract"'


def _each(metric: str) -> str:
    return stored(f"contract_{metric}", by="contract")


def _picked(metric: str) -> str:
    return stored(f"contract_{metric}", _PICKED)


def contracts() -> Dashboard:
    delivered = f"{_each('cardinality')} / {_each('goal')}"
    schedule = [
        Column("Behind by", f"{_each('flight_elapsed')} - {delivered}", SHARE),
        Column("Delivered", delivered, SHARE, as_bar=True),
        Column("Flight elapsed", _each("flight_elapsed"), SHARE, as_bar=True),
        Column("Pace", _each("pace"), SHARE),
        Column("Cardinality", _each("cardinality")),
        Column("Goal", _each("goal")),
    ]
    at_risk = [
        replace(column, query=f"({column.query}) and ({_each('at_risk')} == 1)") for column in schedule
    ]
    worth = [
        Column("Revenue", _each("revenue"), MONEY),
        Column("Evicted", _each("evicted")),
        Column("Weight", _each("weight")),
        Column("Price", _each("price"), NUMBER),
    ]
    attention = [
        figure("Active", "Contracts with that status.", stored("contracts", 'status="active"'), width=6),
        figure("Paused", "Contracts with that status.", stored("contracts", 'status="paused"'), width=6),
        figure(
            "At risk",
            "Contracts in flight that trail their schedule by more than 2% of their goal.",
            stored("contracts_at_risk"),
            width=6,
            colours=("green", 1, "red"),
        ),
        figure(
            "Not shown",
            "Contracts beyond BICRITERIA_METRICS_MAX_CONTRACTS. Those most at risk are shown first.",
            stored("contracts_omitted"),
            width=6,
            colours=("text", 1, "orange"),
        ),
        contract_table(
            "Contracts at risk", "The furthest behind come first.", at_risk, empty="No contract is at risk"
        ),
    ]
    currency = stored("currency_info", by="currency")
    revenue = [
        chart(
            "Revenue",
            "What impressions within goals have earned so far, at each contract's present `cpm`.",
            {"{{currency}}": f"{stored('revenue')} * on () group_right () {currency}"},
            MONEY,
        ),
        chart(
            "Revenue a second",
            "An edit of a price or a goal shows as a jump. For billing, use the service's reports.",
            {"Revenue": stored_growth("revenue")},
            NUMBER,
        ),
    ]
    picked = [
        chart(
            "Delivery against schedule",
            "The schedule is a straight line over the flight. A contract with no end has none.",
            {
                "Cardinality": _picked("cardinality"),
                "Served": _picked("served"),
                "Schedule": f"{_picked('goal')} * {_picked('flight_elapsed')}",
                "Goal": _picked("goal"),
            },
            dashed=["Schedule", "Goal"],
        ),
        chart(
            "Prices",
            "The weight lane favours the largest weight minus price, and the cardinality lane the lowest "
            "cardinality price.",
            {"Weight price": _picked("price"), "Cardinality price": _picked("cardinality_price")},
            NUMBER,
        ),
        chart(
            "Pace",
            "The share delivered divided by the share of the flight elapsed. 100% is on schedule.",
            {"Pace": _picked("pace")},
            SHARE,
        ).axis_soft_max(1),
        chart("Weight", "The sum of the `goal` heaviest impressions.", {"Weight": _picked("weight")}),
    ]
    every = contract_table(
        "All contracts",
        "A contract that is ahead of its schedule is behind by a negative share.",
        [*schedule, *worth],
        empty="No contracts",
    )
    return board(
        "Contracts",
        "Which contracts need attention, and one of them in detail.",
        {
            "Attention": attention,
            "Revenue": revenue,
            "Contract $contract": picked,
            "Delivery and prices": [every],
        },
        picker("contract", series("contract_goal")),
    )
