"""Where the densities of a flat operator add up their Jacobians' entries off the diagonal.

Each share of each density has a sum of its own for every pair of nodes that it meets, numbered as
it meets them. So no two threads write one sum, and a piece's sums lie near the last piece's.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from femheat.arrays import Indices
from femheat.linear.compiled import kernel
from femheat.operators.flat_layout import STORAGE


def number_pairs(densities: np.ndarray, shares: int, slots: Indices, mirrors: Indices) -> Indices:
    """Replace the densities' `slots` by the numbers of their sums.

    Returns, for each sum: 0 for dH/dT or 1 for dF/dT, its slot there, and that slot's mirror.
    """
    found, first = [np.zeros((0, 3), np.uint32)], 0
    numbers = np.full(len(mirrors), -1, np.int32)
    for block in densities[densities["slots"] >= 0]:
        pieces, count = block["pieces"], shares if block["is_shared"] else 1
        own = slots[block["slots"] :][: pieces * (block["width"] * (block["width"] - 1) // 2)]
        for begin, end in pairwise(pieces * np.arange(count + 1) // count):
            met = np.empty(min(len(own), len(mirrors)), np.uint32)
            met = met[: _number(own, pieces, begin, end, mirrors, numbers, first, met)]
            jacobian = np.full_like(met, block["target"] != STORAGE)
            found.append(np.column_stack([jacobian, met, mirrors[met]]))
            first += len(met)
    return np.concatenate(found)


@kernel(bare=True)
def _number(
    slots: Any, pieces: int, begin: int, end: int, mirrors: Any, numbers: Any, first: int, met: Any
) -> int:
    """Number the slots of some pieces from `first`, and list them. Returns how many there are."""
    count = 0
    for piece in range(begin, end):
        for pair in range(len(slots) // pieces):
            at = np.uint64(pair * pieces + piece)
            slot = slots[at]
            if numbers[slot] < first:
                numbers[slot] = numbers[mirrors[slot]] = first + count
                met[count], count = slot, count + 1
            slots[at] = numbers[slot]
    return count
