"""The best allocations in hindsight, from OR-Tools' flow solvers.

The network has a node for each distinct pageview, which supplies as many units as there were copies of it.
A unit reaches the sink through one contract, whose arc to the sink carries at most its goal, or through the
discard node. Limiting the discards forces a cardinality, which is how the frontier is traced.

Pacing. A paced contract is a chain of nodes, each a fiftieth of its flight. The arc out of each carries
all that is served up to its end, and so bounds the lead over the straight line.

A day of a contract with a daily cap is a node of its own on the way there. A pageview that the exchange has
bid for earns that bid anyway, and each of its edges only what it adds.

Precision. Cardinalities are exact. The solver takes integer costs and multiplies them by the number of nodes,
so it compares weights in steps of about nodes × 2^-56 of the heaviest one: 1e-12 of it for 100,000 distinct
pageviews. The step is a power of two, so whole-number weights of moderate size are not rounded at all. A
reported weight is the sum of the original weights of a real matching, and falls short of the best by at most
two steps for each impression.
"""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

# Of a cost's 63 bits, the rest are for the tie-break and for node potentials, which add up along paths.
_COST_BITS = 58
_BITS_GIVEN_UP_ON_OVERFLOW = 4
# Totals this close are equal but for rounding, as 0.1 + 0.2 and 0.3 are.
_SAME_WEIGHT = 1e-14
_PARTS = 50

_Integers = NDArray[np.int64]


class Pace(NamedTuple):
    """How far ahead a contract may run."""

    # From a time to the share of the flight that has passed.
    elapsed: Callable[[float], float]
    # The share of its goal by which it may pass the straight line.
    lead: float
    # The impressions that it may have when the pageviews end.
    most: int


class Day(NamedTuple):
    """A local day of a contract with a daily cap."""

    began: float
    cap: int


class _Bins(NamedTuple):
    """The nodes that stand for contracts: the node after each, or -1 for the sink, and what may pass."""

    onward: _Integers
    room: _Integers


class _Graph(NamedTuple):
    """Distinct pageviews with their numbers of copies, and three columns that list their edges."""

    copies: _Integers
    pageview: _Integers
    contract: _Integers
    weight: NDArray[np.float64]


class Instance:
    """Contracts and the pageviews seen so far. Takes 12 bytes an edge until it is solved."""

    def __init__(self, goals: Mapping[str, int]) -> None:
        self._number_of = {contract_id: number for number, contract_id in enumerate(goals)}
        self._onward, self._room = [-1] * len(goals), list(goals.values())
        # For each day of a contract with a daily cap: its node, and that node's latest time.
        self._days: dict[tuple[str, float], int] = {}
        self._latest: dict[int, float] = {}
        self._bids = array("d")
        self._times = array("d")
        self._degrees = array("i")
        self._contracts = array("i")
        self._weights = array("d")
        self._heaviest: tuple[float, int] | None = None
        self._fullest: int | None = None

    def add(
        self,
        weights: Mapping[str, float],
        now: float = 0,
        bid: float = 0,
        days: Mapping[str, Day] | None = None,
    ) -> None:
        """Record one pageview's candidates. As in the service, an unknown contract is skipped.

        `bid` is the exchange's, and `days` has the candidates with a daily cap.
        """
        try:
            numbers = list(map(self._number_of.__getitem__, weights))
        except KeyError:
            known = {name: weight for name, weight in weights.items() if name in self._number_of}
            self.add(known, now, bid, days)
            return
        if days:
            numbers = [
                self._day_node(id_, days[id_], now) if id_ in days else self._number_of[id_]
                for id_ in weights
            ]
        if bid:
            self._bids.append(bid)
        if numbers:
            self._degrees.append(len(numbers))
            self._times.append(now)
            self._contracts.fromlist(numbers)
            self._weights.fromlist(
                [weight - bid for weight in weights.values()] if bid else list(weights.values())
            )
            self._heaviest = self._fullest = None

    def paced(self, paces: Mapping[str, Pace]) -> "Instance":
        """Return the same pageviews, for optima that keep these contracts to their pace."""
        if not paces or not self._degrees:
            return self
        contracts, moments = np.asarray(self._contracts), np.unique(self._times)
        times = np.repeat(self._times, self._degrees)
        order = np.argsort(contracts, kind="stable")
        firsts = np.searchsorted(contracts[order], np.arange(len(self._number_of) + 1))
        nodes, onward, room = contracts.copy(), self._onward.copy(), self._room.copy()
        days = defaultdict(list)
        for (contract_id, _), node in self._days.items():
            days[contract_id].append(node)
        for contract_id, pace in paces.items():
            number, chain = self._number_of[contract_id], len(room)
            goal, edges = room[number], order[firsts[number] : firsts[number + 1]]
            room[number] = min(goal, pace.most)
            if not (ends := [part / _PARTS for part in range(1, _PARTS) if part / _PARTS + pace.lead < 1]):
                continue
            begins = np.append(moments, np.inf)[[bisect_left(moments, end, key=pace.elapsed) for end in ends]]
            parts = np.searchsorted(begins, times[edges], "right")
            # The last part is the contract's own node.
            nodes[edges] = np.where(parts < len(ends), chain + parts, number)
            for node in days[contract_id]:
                # A day that spans parts may use the room of the last.
                part = int(np.searchsorted(begins, self._latest[node], "right"))
                onward[node] = chain + part if part < len(ends) else number
            onward += [*range(chain + 1, chain + len(ends)), number]
            room += [math.ceil((end + pace.lead) * goal) for end in ends]
        paced = Instance({})
        paced._onward, paced._room, paced._contracts = onward, room, array("i", nodes.tobytes())
        paced._degrees, paced._weights, paced._bids = self._degrees[:], self._weights[:], self._bids[:]
        return paced

    def weight_optimum(self) -> float:
        """Return W_opt, the greatest weight of any allocation, with what the exchange pays."""
        return self._heaviest_matching()[0] + math.fsum(self._bids)

    def cardinality_optimum(self) -> int:
        """Return C_opt, the greatest cardinality of any allocation."""
        if self._fullest is None:
            self._fullest = _max_cardinality(self._graph(weighted=False), self._bins) if self._degrees else 0
        return self._fullest

    def frontier(self, points: int = 9) -> list[tuple[float, int]]:
        """Return up to `points` Pareto-optimal (weight, cardinality) pairs, from W_opt to C_opt.

        Cardinalities are evenly spaced, and each point costs one solve. There is a single point when one
        matching is best for both objectives.
        """
        if points < 2:
            raise ValueError("a frontier needs room for both of its ends")
        found = [self._heaviest_matching()]
        least, most = found[0][1], self.cardinality_optimum()
        if least < most:
            graph = self._graph(weighted=True)
            steps = min(points - 1, most - least)
            for step in range(1, steps + 1):
                found.append(_max_weight(graph, self._bins, at_least=least + (most - least) * step // steps))
        undominated = [point for point, after in pairwise(found) if point[0] > after[0] * (1 + _SAME_WEIGHT)]
        frontier = [*undominated, found[-1]]
        frontier[0] = (found[0][0], frontier[0][1])
        bids = math.fsum(self._bids)
        return [(weight + bids, cardinality) for weight, cardinality in frontier]

    @property
    def _bins(self) -> _Bins:
        return _Bins(np.array(self._onward, np.int64), np.array(self._room, np.int64))

    def _day_node(self, contract_id: str, day: Day, now: float) -> int:
        node = self._days.setdefault((contract_id, day.began), len(self._room))
        if node == len(self._room):
            self._onward.append(self._number_of[contract_id])
            self._room.append(day.cap)
        self._latest[node] = max(now, self._latest.get(node, now))
        return node

    def _heaviest_matching(self) -> tuple[float, int]:
        if not self._degrees:
            return 0.0, 0
        if self._heaviest is None:
            self._heaviest = _max_weight(self._graph(weighted=True), self._bins, at_least=0)
        return self._heaviest

    def _graph(self, *, weighted: bool) -> _Graph:
        """Merge identical pageviews. Without weights, real traffic collapses into a few kinds."""
        contracts, weights = np.asarray(self._contracts), np.asarray(self._weights)
        copies, degrees, kept = [], [], []
        for edges in self._edges_by_degree():
            rows = contracts[edges]
            if weighted:
                rows = np.hstack([rows, weights[edges].view(rows.dtype)])
            as_bytes = rows.view(np.dtype((np.void, rows[0].nbytes))).ravel()
            _, first, counts = np.unique(as_bytes, return_index=True, return_counts=True)
            copies.append(counts)
            degrees.append(np.full(len(first), edges.shape[1]))
            kept.append(edges[first].ravel())
        degree, edge = np.concatenate(degrees), np.concatenate(kept)
        pageview = np.repeat(np.arange(len(degree)), degree)
        return _Graph(np.concatenate(copies), pageview, contracts[edge].astype(np.int64), weights[edge])

    def _edges_by_degree(self) -> Iterator[_Integers]:
        """Yield, for each number of candidates, a matrix of edge positions with one row a pageview."""
        degrees = np.array(self._degrees, dtype=np.int64)
        starts = np.cumsum(degrees) - degrees
        for degree in np.unique(degrees):
            yield starts[degrees == degree, np.newaxis] + np.arange(degree)


def _max_cardinality(graph: _Graph, bins: _Bins) -> int:
    pageviews = np.arange(len(graph.copies))
    contracts = len(pageviews) + np.arange(len(bins.room))
    source = len(pageviews) + len(contracts)
    sink = source + 1
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(np.full_like(pageviews, source), pageviews, graph.copies)
    solver.add_arcs_with_capacity(graph.pageview, contracts[graph.contract], graph.copies[graph.pageview])
    solver.add_arcs_with_capacity(contracts, np.append(contracts, sink)[bins.onward], bins.room)
    if (status := solver.solve(source, sink)) != solver.OPTIMAL:
        raise RuntimeError(f"the max-flow solver ended with {status.name}")
    return int(solver.optimal_flow())


def _max_weight(graph: _Graph, bins: _Bins, *, at_least: int) -> tuple[float, int]:
    """Return the heaviest matching of `at_least` pageviews as (weight, cardinality); ties go to more."""
    nodes = len(graph.copies) + len(bins.room) + 2
    _, exponent = math.frexp(np.abs(graph.weight).max())
    for bits in range(_COST_BITS - nodes.bit_length(), 0, -_BITS_GIVEN_UP_ON_OVERFLOW):
        steps = np.rint(np.ldexp(graph.weight, bits - exponent)).astype(np.int64)
        # The best weight is concave in the cardinality, so half a step for each impression only breaks ties.
        flows = _best_flows(graph, bins, 2 * steps + 1, at_least)
        if flows is not None:
            used = np.flatnonzero(flows)
            return math.fsum(flows[used] * graph.weight[used]), int(flows.sum())
    raise RuntimeError("the min-cost flow solver overflowed at every scale")


def _best_flows(graph: _Graph, bins: _Bins, gains: _Integers, at_least: int) -> _Integers | None:
    """Return the flow on each edge that gains most, or None if the gains overflow the solver."""
    pageviews = np.arange(len(graph.copies))
    contracts = len(pageviews) + np.arange(len(bins.room))
    discard = len(pageviews) + len(contracts)
    sink = discard + 1
    total = int(graph.copies.sum())
    solver = SimpleMinCostFlow()
    add_arcs = solver.add_arcs_with_capacity_and_unit_cost
    edges = add_arcs(graph.pageview, contracts[graph.contract], graph.copies[graph.pageview], -gains)
    add_arcs(pageviews, np.full_like(pageviews, discard), graph.copies, np.zeros_like(pageviews))
    onward = np.append(contracts, sink)[bins.onward]
    add_arcs(contracts, onward, np.minimum(bins.room, total), np.zeros_like(contracts))
    solver.add_arc_with_capacity_and_unit_cost(discard, sink, total - at_least, 0)
    solver.set_nodes_supplies(pageviews, graph.copies)
    solver.set_node_supply(sink, -total)
    status = solver.solve()
    if status == solver.BAD_COST_RANGE:
        return None
    if status != solver.OPTIMAL:
        raise RuntimeError(f"the min-cost flow solver ended with {status.name}")
    return np.asarray(solver.flows(edges), dtype=np.int64)
