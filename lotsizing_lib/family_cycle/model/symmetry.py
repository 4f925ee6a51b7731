"""Which offsets may be ruled out because another plan has the same loads in another order.

The periods are the leaves of a binary tree: odd and even, then by remainder modulo 4, and so on.
An offset is a node, and exchanging the two branches under any node only reorders the periods. So
one item can start at offset 0, and then a second at 0 or at a power of two.
"""

import numpy as np

from ..arrays import Arrays


def leaders(data: Arrays, among: np.ndarray | bool = True) -> list[int]:
    """The two longest items that have a choice, or as many as there are."""
    movable = np.flatnonzero((data.item_interval > 1) & among)
    return movable[np.argsort(-data.item_time[movable], kind="stable")][:2].tolist()


def ruled_out(data: Arrays, among: np.ndarray | bool = True) -> list[tuple[int, int]]:
    """Pairs of item and offset that some optimal plan does without."""
    return [
        (item, offset)
        for rank, item in enumerate(leaders(data, among))
        for offset in range(1, data.item_interval[item])
        if rank == 0 or offset & (offset - 1)
    ]


def canonical(data: Arrays, offsets: np.ndarray) -> np.ndarray:
    """The equivalent plan that uses no offset that is ruled out."""
    first_two = leaders(data)
    if first_two:
        offsets = (offsets ^ offsets[first_two[0]]) % data.item_interval
    if len(first_two) == 2 and (second := offsets[first_two[1]]):
        fork = second & -second
        in_branch = offsets % (2 * fork) == fork
        offsets = np.where(in_branch, offsets ^ (second - fork), offsets) % data.item_interval
    return offsets
