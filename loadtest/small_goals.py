"""Made-up publishers with many small goals, each seed a different one.

They follow the larger of Balseiro's models (publishers.py) in outline: goals, audiences and weights all
differ widely, and about one campaign in three has little more traffic than its goals.
"""

import numpy as np

from loadtest.publishers import PageviewType, Publisher

_CONTRACTS = 100
_TYPES = 400
# The contracts of a campaign share an audience, and each takes part of it.
_CAMPAIGNS = (25, 70)
_PART_OF_AUDIENCE = 0.8
# As a share of the traffic: 75 of 100,000 pageviews.
_MEDIAN_GOAL = 0.000_75
_MEDIAN_HEADROOM = (2, 6)
_WIDEST_AUDIENCE = 0.5
# Between the log weights that one pageview has for two contracts.
_CORRELATION = (0.3, 0.9)


def small_goal_publisher(seed: int) -> Publisher:
    rng = np.random.default_rng(seed)
    shares = rng.lognormal(0, 1.6, _TYPES)
    shares /= shares.sum()
    popularity = rng.lognormal(0, rng.uniform(0, 1.5), _TYPES)
    goals = _MEDIAN_GOAL * rng.lognormal(0, 1.2, _CONTRACTS)
    goals[rng.random(_CONTRACTS) < 0.04] /= 100

    takers: list[list[int]] = [[] for _ in shares]
    campaigns = rng.integers(rng.integers(*_CAMPAIGNS), size=_CONTRACTS)
    usual_headroom, correlation = rng.uniform(*_MEDIAN_HEADROOM), rng.uniform(*_CORRELATION)
    for campaign in np.unique(campaigns):
        members = np.flatnonzero(campaigns == campaign)
        headroom = max(1, usual_headroom * rng.lognormal(0, 2.5))
        lacking = min(goals[members].sum() * headroom, _WIDEST_AUDIENCE)
        # Audiences crowd into the same types.
        for kind in np.argsort(-popularity * rng.lognormal(0, 1, _TYPES)):
            if lacking > 0 and shares[kind] < 1.2 * max(lacking, shares.min()):
                takers[kind] += members[rng.random(len(members)) < _PART_OF_AUDIENCE].tolist()
                lacking -= shares[kind]

    means = rng.normal(0, rng.uniform(0.7, 2), _CONTRACTS)
    sigmas = rng.uniform(0.4, rng.uniform(0.75, 1.5), _CONTRACTS)
    types = []
    for share, contracts in zip(shares, takers, strict=True):
        if size := len(contracts):
            correlations = correlation + (1 - correlation) * np.eye(size)
            factor = sigmas[contracts, None] * np.linalg.cholesky(correlations)
            mean = means[contracts] + rng.normal(0, 0.2) + rng.normal(0, 0.2, size)
            types.append(PageviewType(share, [f"ad{number}" for number in contracts], mean, factor))
    return Publisher({f"ad{number}": goal for number, goal in enumerate(goals.tolist())}, types)
