"""Large sparse matrices, made by blocks of rows on threads. Importing it loads numba.

Memory fresh from the system costs more than the arithmetic that fills it. So each block is copied
to its place as soon as those before it are, and the next block reuses its memory.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from femheat.arrays import Floats, Indices, Sparse
from femheat.linear.compiled import kernel
from femheat.linear.sharing import Block, row_blocks, rows_of, share

# Some rows: the count of entries in each, their columns, and the entries.
Part: TypeAlias = tuple[Indices, Indices, Floats]
# Room for the rows to come, over what they would take if like the last. Unwritten, it costs little.
_SPARE = 1.3


class _Stack:
    """The arrays of a matrix whose parts may come out of order.

    They are one segment, of a guessed size. Only if that proves too small are there more to join.
    """

    def __init__(self, rows: int) -> None:
        self._lock, self._waiting = threading.Lock(), dict[int, Part]()
        self._starts, self._rows = np.zeros(rows + 1, np.int64), 0
        self._columns, self._data, self._used = [np.empty(0, np.int32)], [np.empty(0)], [0]

    def put(self, first: int, part: Part) -> None:
        copies: list[tuple[Any, Any]] = []
        with self._lock:
            self._waiting[first] = part
            while self._rows in self._waiting:
                counts, *arrays = self._waiting.pop(self._rows)
                copies += zip(self._reserved(counts), arrays, strict=True)
        for place, values in copies:  # threads wait for fresh memory side by side
            place[:] = values

    def matrix(self, width: int) -> Sparse:
        starts = self._starts.astype(np.int32) if self._starts[-1] < 2**31 else self._starts
        arrays = self._joined(self._data), self._joined(self._columns), starts
        return sparse.csr_array(arrays, (len(starts) - 1, width))

    def _reserved(self, counts: Indices) -> tuple[Indices, Floats]:
        """The places of the next rows' columns and entries."""
        first, self._rows = self._rows, self._rows + len(counts)
        self._starts[first + 1 : self._rows + 1] = self._starts[first] + np.cumsum(counts)
        size = int(self._starts[self._rows] - self._starts[first])
        if self._used[-1] + size > len(self._data[-1]):
            room = int(_SPARE * size * (len(self._starts) - first) / len(counts))
            self._columns.append(np.empty(room, np.int32))
            self._data.append(np.empty(room))
            self._used.append(0)
        places = slice(self._used[-1], self._used[-1] + size)
        self._used[-1] += size
        return self._columns[-1][places], self._data[-1][places]

    def _joined(self, segments: list[Any]) -> Any:
        filled = [segment[:used] for segment, used in zip(segments, self._used, strict=True)]
        return filled[-1] if len(filled) <= 2 else np.concatenate(filled)  # the first is empty


def stacked(
    work: Callable[..., Part], blocks: Sequence[Block], width: int, *arguments: Any
) -> Sparse:
    """The matrix whose rows in each block are ``work(first, last, *arguments)``."""
    stack = _Stack(blocks[-1][1])
    filled = [(first, last) for first, last in blocks if last > first]
    share(lambda first, last: stack.put(first, work(first, last, *arguments)), filled)
    return stack.matrix(width)


def by_rows(function: Callable[..., Sparse], matrices: Sequence[Sparse], width: int) -> Sparse:
    """``function(*matrices)``, for one that makes each row from that row of each CSR matrix."""

    def block(first: int, last: int) -> Part:
        part = function(*(_rows_between(matrix, first, last) for matrix in matrices))
        return np.diff(part.indptr), part.indices, part.data

    entries = 2 * sum(matrix.nnz for matrix in matrices)
    return stacked(block, row_blocks(matrices[0].shape[0], entries), width)


def product(matrix: Sparse, vector: Floats) -> Floats:
    """A CSR matrix times a vector."""
    out = np.empty(matrix.shape[0])
    share(_multiply, row_blocks(len(out), matrix.nnz), rows_of(matrix), vector, out)
    return out


def among(matrix: Sparse, kept: Indices) -> Sparse:
    """The rows and the columns of a CSR matrix that have these sorted indices."""
    numbers = np.full(matrix.shape[0], -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    blocks = row_blocks(len(kept), matrix.nnz)
    return stacked(_among, blocks, len(kept), rows_of(matrix), kept.astype(np.uint32), numbers)


@kernel(bare=True)
def _multiply(first: int, last: int, rows: Any, vector: Any, out: Any) -> None:
    starts, columns, data = rows
    for row in range(first, last):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += data[k] * vector[columns[k]]
        out[row] = total


@kernel()
def _among(first: int, last: int, rows: Any, kept: Any, numbers: Any) -> Any:
    starts, columns, data = rows
    room = starts[kept[last - 1] + 1] - starts[kept[first]]
    counts, others, entries = (
        np.empty(last - first, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
    )
    end = 0
    for row in range(first, last):
        begin = end
        for k in range(starts[kept[row]], starts[kept[row] + 1]):
            others[end], entries[end] = numbers[columns[k]], data[k]
            end += others[end] >= 0
        counts[row - first] = end - begin
    return counts, others[:end], entries[:end]


def _rows_between(matrix: Sparse, first: int, last: int) -> Sparse:
    kept = slice(matrix.indptr[first], matrix.indptr[last])
    rows = matrix.data[kept], matrix.indices[kept], matrix.indptr[first : last + 1] - kept.start
    return sparse.csr_array(rows, (last - first, matrix.shape[1]))
