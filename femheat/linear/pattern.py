"""A sparse pattern that is worked out once and filled many times."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Mask, Sparse

# From this many entries, SciPy takes about as long as numba does to load.
_WORTH_COMPILING = 4_000_000


class Pattern:
    """The union of several lists of (row, column) entries, restricted to the `kept` indices."""

    def __init__(self, lists: Sequence[tuple[Indices, Indices]], kept: Indices, size: int) -> None:
        self._size = count = len(kept)
        # Entries that are not kept share one last slot, which is then dropped.
        numbers = np.full(size, count, np.int32)
        numbers[kept] = np.arange(count)
        last = [np.full(1, count, np.int32)]
        rows, columns = (
            np.concatenate([*(numbers[each] for each in part), *last])
            for part in zip(*lists, strict=True)
        )
        is_dropped = (rows == count) | (columns == count)
        rows[is_dropped] = columns[is_dropped] = count
        starts, columns, slots = _united(rows, columns, count + 1)
        self._slots = np.split(slots[:-1], np.cumsum([len(rows) for rows, _ in lists])[:-1])
        self.columns, self._starts = columns[:-1].astype(np.int32), starts[:-1].astype(np.int32)

    def gather(self, which: int, entries: Floats) -> Floats:
        """The matrix data that one list's entries add up to."""
        return np.bincount(self._slots[which], entries.ravel(), len(self.columns) + 1)[:-1]

    def matrix(self, data: Floats) -> Sparse:
        return sparse.csr_array((data, self.columns, self._starts), (self._size, self._size))


def padded_to_even(rows: Indices) -> tuple[Indices, Mask]:
    """Indices into sorted `rows` that repeat each odd row's last, and which are the repeats."""
    ends = np.append(np.flatnonzero(rows[1:] != rows[:-1]) + 1, len(rows))
    odd = ends[np.diff(ends, prepend=0) % 2 == 1]
    is_new = np.ones(len(rows) + len(odd), bool)
    is_new[odd + np.arange(len(odd))] = False
    indices = is_new.cumsum()
    indices -= 1
    return indices, ~is_new


class BlockPattern:
    """The entries of one full matrix for each row of `nodes`.

    A large one keeps no slots, which would take longer to allocate than the entries do to add.
    """

    def __init__(self, nodes: Indices, size: int) -> None:
        self._nodes, width = nodes, nodes.shape[1]
        self._pattern: Pattern | None = None
        if nodes.size * width < _WORTH_COMPILING:
            entries = nodes.repeat(width, axis=1).ravel(), np.tile(nodes, width).ravel()
            self._pattern = Pattern([entries], np.arange(size), size)
            return
        starts = np.arange(0, nodes.size + 1, width, dtype=np.int32)
        meets = np.ones(nodes.size, bool), nodes.astype(np.int32).ravel(), starts
        incidence = sparse.csr_array(meets, (len(nodes), size))
        self._union = (incidence.T.tocsr() @ incidence).T.tocsr()  # transposing sorts it

    def matrix(self, blocks: Floats) -> Sparse:
        """The sum of the flattened blocks."""
        if self._pattern:
            return self._pattern.matrix(self._pattern.gather(0, blocks))
        from femheat.linear.compiled_pattern import add_blocks

        union, data = self._union, np.zeros(self._union.nnz)
        add_blocks(self._nodes, blocks.ravel(), union.indptr, union.indices, data)
        return sparse.csr_array((data, union.indices, union.indptr), union.shape)


def _united(rows: Indices, columns: Indices, size: int) -> tuple[Indices, Indices, Indices]:
    """The starts and the sorted columns of their union by rows, and each one's slot in it."""
    if len(rows) >= _WORTH_COMPILING:
        from femheat.linear.compiled_pattern import united

        return united(rows, columns, size)
    # Sorting row by row, and then looking each entry up, is far quicker than sorting them all.
    union = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (size, size))
    union.data = np.arange(union.nnz)
    return union.indptr, union.indices, np.asarray(union[rows, columns]).ravel()
