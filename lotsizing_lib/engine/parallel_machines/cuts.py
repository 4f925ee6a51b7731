"""Cuts that make a machine pay for the way to the lots that it makes.

A machine's plan is a path through a graph with a node for each product and period. Take any set W
of nodes, and any one demand. The machine makes at most all of that demand, and makes none of it in
W unless its path enters W. So

    the shares of the demand that are made in W  <=  the flow of the setup state into W.

With one node, this says that a share needs a setup. With several products of one period, it
forbids a subtour. With a family of products over several periods, it keeps a fraction of the
machine from staying in that family for good, and serving it without a changeover from outside.
The same holds for the shares of a period's capacity that are used in W. A minimum cut finds the
set W that a solution violates most. A third kind of cut, `_batch_cuts`, prices the minimum batch.
"""

from collections.abc import Iterator

import numpy as np

from ...core.compiled.flow import Residual, minimum_cut, residual
from .pdhg import Cuts
from .relaxation import Relaxation

Row = tuple[np.ndarray, np.ndarray]  # columns and coefficients
_LEAST_VIOLATION = 0.02  # of a demand; weaker cuts slow the LP down more than they tighten it
_LEAST_BATCH_VIOLATION = 0.005  # of a minimum batch


class Separator:
    """Finds the cuts that a solution `x` of the relaxation violates."""

    def __init__(self, model: Relaxation) -> None:
        self._model = model
        self._machines = [_Graph(model, m) for m in range(len(model.data.machines))]

    def cuts(self, x: np.ndarray) -> Cuts | None:
        rows = [row for graph in self._machines for row in graph.cuts(x)]
        rows += _batch_cuts(self._model, x)
        if not rows:
            return None
        columns, coefficients = zip(*rows, strict=True)
        numbers = np.arange(len(rows)).repeat([len(row) for row in columns])
        return Cuts(numbers, np.concatenate(columns), np.concatenate(coefficients))


def _batch_cuts(model: Relaxation, x: np.ndarray) -> Iterator[Row]:
    """For any set U of demands: lot >= minimum x batch + the sum over U of size x (share - batch).

    Where `batch` is 1, no term of the sum is positive. Where it is 0, the lot holds its shares.
    """
    share, made, batch = model.share.columns, model.made.columns, model.batch.columns
    least = model.data.min_batch[model.product, model.machine]
    beyond = model.size * (x[share] - x[batch][:, :, None]).clip(0)
    lacking = least[:, None] * x[batch] + beyond.sum(axis=2) - x[made]
    for c, t in np.argwhere(lacking > _LEAST_BATCH_VIOLATION * least[:, None]):
        if least[c] > 0 and (demands := beyond[c, t] > 0).any():
            sizes = model.size[c, 0, demands]
            coefficients = np.append(sizes, (least[c] - sizes.sum(), -1)) / least[c]
            yield np.append(share[c, t, demands], (batch[c, t], made[c, t])), coefficients


class _Graph:
    """One machine's nodes: its lots, then its hubs, then the root at which its path starts."""

    def __init__(self, model: Relaxation, machine: int) -> None:
        own, periods = np.flatnonzero(model.machine == machine), model.data.periods
        self.lots = lots = np.arange(len(own) * periods).reshape(-1, periods)
        hubs, root = lots.size + np.arange(periods), lots.size + periods
        self.nodes = root + 1
        self.share, self.row = model.share.columns[own], model.row.columns[own]
        self.made, self.capacity = model.made.columns[own], model.data.capacity[machine]
        self.rate = model.data.rate[model.product[own], machine]
        self.entered = model.entered.columns[own].ravel()
        kept = model.machine[model.tail] == machine
        tail, head = (lots[np.searchsorted(own, end[kept])] for end in (model.tail, model.head))
        earlier = np.column_stack([np.full(len(own), root), lots[:, :-1]])
        kinds = [  # tail, head, column, and whether the arc counts towards `entered`
            (tail, head, model.change.columns[kept], True),
            (hubs, lots, model.from_hub.columns[own], True),
            (lots, hubs, model.to_hub.columns[own], False),
            (earlier, lots, model.before.columns[own], False),
        ]
        arcs = np.hstack([np.reshape(np.broadcast_arrays(*kind), (4, -1)) for kind in kinds])
        self.tail, self.head, self.column = arcs[:3]
        self.enters = arcs[3] > 0

    def cuts(self, x: np.ndarray) -> Iterator[Row]:
        graph = residual(self.nodes, self.tail, self.head, x[self.column])
        shares, ones = x[self.share], np.ones(self.lots.shape[1])
        for c, t, u in np.argwhere(shares > x[self.row][:, :, None] + _LEAST_VIOLATION):
            yield np.array([self.share[c, t, u], self.row[c, t]]), np.array([1.0, -1.0])
        for c, u in np.argwhere(shares.sum(axis=1) > _LEAST_VIOLATION):
            yield from self._cut(graph, x, self.lots[c], self.share[c, :, u], ones)
        for t in np.flatnonzero(self.capacity):
            of_the_time = 1 / (self.rate * self.capacity[t])
            yield from self._cut(graph, x, self.lots[:, t], self.made[:, t], of_the_time)

    def _cut(
        self, graph: Residual, x: np.ndarray, lots: np.ndarray, parts: np.ndarray, size: np.ndarray
    ) -> Iterator[Row]:
        """For a whole of which `size` times the variable in `parts` is used at each of `lots`."""
        violation, member = minimum_cut(graph, lots, size * x[parts])
        if violation > _LEAST_VIOLATION and member.sum() > 1:
            (minus, plus), used = self._inflow(member), member[lots]
            coefficients = size[used], np.ones(len(minus)), -np.ones(len(plus))
            yield np.concatenate([parts[used], minus, plus]), np.concatenate(coefficients)

    def _inflow(self, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow into a set of nodes, as columns to subtract and columns to add.

        Where it takes fewer terms, a node has all its changeovers less those from within the set.
        """
        arcs = np.flatnonzero(member[self.head])
        head, internal, enters = self.head[arcs], member[self.tail[arcs]], self.enters[arcs]
        saved = np.bincount(head[enters], np.where(internal[enters], -1, 1), self.nodes)
        turned = enters & (saved[head] > 1)
        entered = self.entered[saved[: len(self.entered)] > 1]
        columns = self.column[arcs]
        return columns[turned & internal], np.append(columns[~turned & ~internal], entered)
