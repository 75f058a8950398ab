"""Tabulated values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Floats
from femheat.errors import InputError
from femheat.inputs import Input, finite_array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Table(Input):
    """A value tabulated against time or temperature.

    It is linear between rows and constant beyond its ends. A repeated abscissa is a jump; at
    the jump itself the table has the later value.

    Parameters
    ----------
    t, T
        Times in seconds, or temperatures: one of the two, never decreasing.
    values
        One value for each.

    Examples
    --------
    >>> pulse = fh.Table(t=[0, 10, 10], values=[0, 50, 0])
    >>> pulse([5, 10, 99]).tolist()
    [25.0, 0.0, 0.0]
    """

    t: Any = None
    T: Any = None
    values: Any = None

    def __post_init__(self) -> None:
        if (self.t is None) == (self.T is None) or self.values is None:
            raise InputError(
                "A Table needs values, and one of t and T: Table(t=[0, 60], values=[20, 80])."
            )
        name = self._variable
        knots = finite_array(getattr(self, name), f"The Table's {name}")
        values = finite_array(self.values, "The Table's values")
        if knots.ndim != 1 or not knots.size or knots.shape != values.shape:
            raise InputError(
                f"The Table's {name} has shape {knots.shape} and its values {values.shape}: "
                "give two flat lists of the same length, with at least one row."
            )
        falls = np.flatnonzero(np.diff(knots) < 0)
        if falls.size:
            raise InputError(
                f"The Table's {name} decreases from {knots[falls[0]]:g} to "
                f"{knots[falls[0] + 1]:g}: sort its rows."
            )
        thrice = knots[2:][knots[2:] == knots[:-2]]
        if thrice.size:
            raise InputError(
                f"The Table has {name} = {thrice[0]:g} three times. Two rows make a jump: "
                "remove the others."
            )
        self._store(**{name: knots, "values": values})

    @property
    def _variable(self) -> str:
        return "t" if self.T is None else "T"

    def __call__(self, at: Any) -> Floats:
        """The value at a time or temperature, or at each of several."""
        return np.interp(at, getattr(self, self._variable), self.values)
