"""A run's result against the hindsight optima."""

from dataclasses import dataclass, replace

from bicriteria.analysis.optima import Instance
from bicriteria.model.stats import Stats


@dataclass(frozen=True, slots=True)
class Score:
    pageviews: int
    served: int
    weight: float
    cardinality: int
    weight_opt: float
    cardinality_opt: int
    weight_ratio: float
    cardinality_ratio: float
    overdelivery: float
    # `with_pacing` adds these.
    completed: float | None = None
    paced_weight_opt: float | None = None
    paced_cardinality_opt: int | None = None
    paced_weight_ratio: float | None = None
    paced_cardinality_ratio: float | None = None


def ratio(reached: float, best: float) -> float:
    """Where nothing was possible, nothing is the best result."""
    return reached / best if best else 1.0


def score(stats: Stats, weight_opt: float, cardinality_opt: int) -> Score:
    weight = stats.weight + stats.exchange_weight
    return Score(
        stats.pageviews,
        stats.served,
        weight,
        stats.cardinality,
        weight_opt,
        cardinality_opt,
        ratio(weight, weight_opt),
        ratio(stats.cardinality, cardinality_opt),
        ratio(stats.served, stats.cardinality) - 1,
    )


def with_pacing(plain: Score, completed: float, paced: Instance) -> Score:
    """Add what a replay is measured against if its contracts have to keep their pace."""
    weight_opt, cardinality_opt = paced.weight_optimum(), paced.cardinality_optimum()
    return replace(
        plain,
        completed=completed,
        paced_weight_opt=weight_opt,
        paced_cardinality_opt=cardinality_opt,
        paced_weight_ratio=ratio(plain.weight, weight_opt),
        paced_cardinality_ratio=ratio(plain.cardinality, cardinality_opt),
    )
