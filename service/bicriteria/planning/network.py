"""A flow network that keeps its flow, so that each push can only add to the ones before.

SciPy's solver (Dinic's algorithm) takes 32-bit capacities. Amounts are scaled to fill them, which leaves
steps of about a billionth of the largest.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from bicriteria.planning.arrays import Floats, Integers, share

_BITS = 30


class Network:
    def __init__(self, nodes: int, largest: float) -> None:
        """No push sends more than `largest` from one node."""
        self.nodes = nodes
        self._scale = 2.0 ** (_BITS - math.ceil(math.log2(max(largest, 1))))
        # What each arc can still carry, and backwards what it does. The last two nodes are source and sink.
        self._residual = sparse.csr_array((nodes + 2, nodes + 2), dtype=np.int32)
        self._capacities = self._residual

    def add_arcs(self, tails: Integers, heads: Integers, capacities: Floats) -> None:
        arcs = self._arcs(tails, heads, capacities)
        self._residual, self._capacities = self._residual + arcs, self._capacities + arcs

    def flows(self) -> sparse.csr_array:
        """Return the flow from each node to each other, which is negative against an arc."""
        return (self._capacities - self._residual) / self._scale

    def push(self, offers: Floats, room: Floats) -> tuple[Floats, Floats]:
        """Move all that can go from nodes with offers to nodes with room. Returns what each sent and took."""
        return self._push(self._residual, offers, room)[:2]

    def even_out(self, sent: Floats, wanted: Floats, rounds: int) -> Floats:
        """Pass flow among its senders, towards equal shares of what they want. Returns what each then sends.

        This is Fujishige's decomposition. A round levels each part of the network as far as it can, and the
        cut that stops it divides the part in two. No node takes more or less in all.
        """
        parts = np.zeros(self.nodes + 2, np.int64)
        for _ in range(rounds):
            own = parts[: self.nodes]
            lacking = wanted * share(np.bincount(own, sent), np.bincount(own, wanted))[own] - sent
            if lacking.max() < 0.5:
                break
            inside = self._residual.copy()
            inside.data *= np.repeat(parts, np.diff(inside.indptr)) == parts[inside.indices]
            gained, lost, left = self._push(inside, lacking.clip(min=0), (-lacking).clip(min=0))
            sent = sent + gained - lost
            left.eliminate_zeros()
            parts *= 2
            parts[breadth_first_order(left, self.nodes, return_predecessors=False)] += 1
        return sent

    def _push(
        self, arcs: sparse.csr_array, offers: Floats, room: Floats
    ) -> tuple[Floats, Floats, sparse.csr_array]:
        count = self.nodes
        source, sink, senders, takers = count, count + 1, np.flatnonzero(offers > 0), np.flatnonzero(room > 0)
        graph = arcs + self._arcs(
            np.r_[np.full(len(senders), source), takers],
            np.r_[senders, np.full(len(takers), sink)],
            np.r_[offers[senders], room[takers]],
        )
        flow = maximum_flow(graph, source, sink).flow
        flow.eliminate_zeros()
        within = flow[:count, :count]
        within.resize(graph.shape)
        self._residual = self._residual - within
        sent, taken = flow[[source, sink]].toarray()[:, :count] / self._scale
        return sent, -taken, graph - flow

    def _arcs(self, tails: Integers, heads: Integers, capacities: Floats) -> sparse.csr_array:
        units = np.rint(np.minimum(capacities * self._scale, 2**_BITS)).astype(np.int32)
        places = tails.astype(np.int32), heads.astype(np.int32)
        return sparse.csr_array((units, places), shape=self._residual.shape)
