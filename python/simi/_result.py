"""What `solve_ivp` returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._layout import Array, Layout, numbers


class OdeSolution:
    """The solution at any time: `sol(t)` has the shape `(n,)` for a number, and `(n, len(t))` for a list.

    Beyond `t_min` and `t_max` it extends the polynomial of the nearest step. `ts` are the ends of the steps.
    """

    def __init__(self, layout: Layout, trajectory: _native.Trajectory | None, t0: float, y0: Array) -> None:
        self._layout, self._trajectory, self._y0 = layout, trajectory, y0
        times = np.array([t0]) if trajectory is None else trajectory.times()
        self.ts: Array = times[np.diff(times, prepend=np.nan) != 0]
        self.t_min: float = float(times.min())
        self.t_max: float = float(times.max())

    def __call__(self, t: ArrayLike) -> NDArray[Any]:
        times = numbers("`t`", t)
        if times.ndim > 1:
            raise ValueError("`t` must be a float or a 1-D array.")
        if self._trajectory is None:
            flat = np.tile(self._y0, times.size)
        else:
            flat = self._trajectory.at(times.ravel().tolist())
        states = self._layout.states(flat, times.size).T
        return states if times.ndim else states[:, 0]


class OdeResult(dict[str, Any]):
    """The fields of SciPy's result, as attributes and as keys."""

    t: Array
    """The times, of shape `(n_points,)`."""
    y: NDArray[Any]
    """The solution at them, of shape `(n, n_points)`."""
    sol: Any
    """An `OdeSolution`, if `dense_output` was asked for, and else `None`."""
    t_events: Any
    """For each event, an array of the times of its roots; `None` without events."""
    y_events: Any
    """The solution at those, with a row for each."""
    nfev: int
    """The calls of `fun` and `explicit`, those for differences included."""
    njev: int
    """The Jacobians that were evaluated, by `jac` or by differences."""
    nlu: int
    """The factorisations."""
    status: int
    """0 at the end of `t_span`, 1 after a terminal event, and -1 after a failure."""
    message: str
    """Why it ended: after a failure, with the time and the cause."""
    success: bool
    """Whether `status` is not negative."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)
