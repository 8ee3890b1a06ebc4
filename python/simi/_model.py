"""Declared equations, compiled to machine code."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._layout import Array, numbers

Parameters = Mapping[str, ArrayLike] | ArrayLike | None

MESSAGES = ("It has reached the end.", "An event has stopped it.")
# The default `atol`, as a share of `rtol`.
ATOL_SHARE = 1e-3


class _Task(NamedTuple):
    times: list[float] | None
    wrt: list[str] | None
    rtol: float
    atol: list[float]


@dataclass(eq=False)
class Solution:
    """What a `Model` has found. `solution["x"]` is the state `x` at each time.

    For an array of parameter sets, every array has the sets along a first axis. A run that has failed is then NaN, as is what follows a `stop`.
    """

    names: tuple[str, ...]
    """Those of the states."""
    t: Array
    """The times. One run has only those that it has reached, and a steady state has infinity alone."""
    y: Array
    """By state, then time. A steady state has no axis of time."""
    wrt: tuple[str, ...]
    derivatives: Array
    """`∂y/∂p`: the axes of `y`, and then one for the parameters of `wrt`."""
    status: Any
    """0 at the end, 1 if an event has stopped the run, and -1 after a failure; for sets, an array."""
    message: Any
    """The same in words, with the time and the cause of a failure; for sets, a list."""

    @property
    def success(self) -> Any:
        """Whether `status` is not negative."""
        return self.status >= 0

    def __contains__(self, state: object) -> bool:
        return state in self.names

    def __getitem__(self, state: str) -> Any:
        return self.y.take(_place("state", state, self.names), axis=np.ndim(self.status))

    def derivative(self, state: str, parameter: str) -> Any:
        """That of one state by one parameter of `wrt`."""
        by_state = self.derivatives[..., _place("parameter of `wrt`", parameter, self.wrt)]
        return by_state.take(_place("state", state, self.names), axis=np.ndim(self.status))


def _place(kind: str, name: str, names: tuple[str, ...]) -> int:
    if name not in names:
        raise KeyError(f"{name!r} is no {kind}: those are {', '.join(names) or 'none'}")
    return names.index(name)


class Model:
    """Equations in the grammar of `model!`. A mistake raises a `ValueError` with its line and column.

    A model never changes, so threads may share it, and it pickles. Its methods release the GIL, and take these arguments:

    t
        The times of the output, which rise from 0 or later. A run starts at 0.
    parameters
        Those that differ from the declared ones, by name; or all, in the order of `parameter_names`. With arrays for values,
        or with a row for each set, the sets run on all cores, and each has its `status`. One run alone raises an
        `IntegrationError` if it fails.
    rtol, atol
        The tolerances of a step. `atol` is a number or one for each state, and by default `rtol / 1000`.
    threads
        For sets; by default one a core.
    """

    state_names: tuple[str, ...]
    parameter_names: tuple[str, ...]

    def __init__(self, text: str) -> None:
        self._text, self._native = text, _native.Model(text)
        self.state_names = tuple(self._native.state_names())
        self.parameter_names = tuple(self._native.parameter_names())
        self._declared = [self._native.get(name) for name in self.parameter_names]

    @property
    def parameters(self) -> dict[str, float]:
        """The declared values, in a new dictionary."""
        return dict(zip(self.parameter_names, self._declared))

    def solve(
        self,
        t: ArrayLike,
        parameters: Parameters = None,
        *,
        rtol: float = 1e-6,
        atol: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Solution:
        """The solution at the times `t`. At the time of an event it is that from before, except at 0."""
        return self._run(self._task(t, None, rtol, atol), parameters, threads)

    def sensitivities(
        self,
        wrt: Iterable[str],
        t: ArrayLike,
        parameters: Parameters = None,
        *,
        rtol: float = 1e-6,
        atol: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Solution:
        """The solution, with its derivatives by the parameters that `wrt` names."""
        return self._run(self._task(t, wrt, rtol, atol), parameters, threads)

    def steady_state(
        self,
        parameters: Parameters = None,
        *,
        rtol: float = 1e-6,
        atol: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Solution:
        """The equilibrium that the solution reaches from its initial values, after all events. Conserved totals keep their values."""
        return self._run(self._task(None, None, rtol, atol), parameters, threads)

    def gradient(
        self,
        wrt: Iterable[str],
        t: ArrayLike,
        cost: Callable[[int, Array], tuple[float, ArrayLike]],
        parameters: Parameters = None,
        *,
        rtol: float = 1e-6,
        atol: ArrayLike | None = None,
    ) -> tuple[float, Array]:
        """A cost that is summed over the times, and its derivatives by the parameters of `wrt`, from one run backwards.

        `cost(k, y)` returns the term at `t[k]`, and its derivative by `y`. It takes one set of parameters.
        """

        task, reached = self._task(t, wrt, rtol, atol), set()

        def checked(k: int, y: Array) -> tuple[float, list[float]]:
            reached.add(k)
            term, slope = cost(k, y)
            given = numbers("The derivative that `cost` returns", slope)
            if given.shape != (len(self.state_names),):
                raise ValueError(f"`cost` must return a derivative by each state, not the shape {given.shape}.")
            return float(term), given.tolist()

        values = self._values(parameters)
        if values.ndim > 1:
            raise ValueError("`gradient` takes one set of `parameters`.")
        total, slopes = self._native.gradient(task, values.tolist(), checked)
        if missed := (task.times or [])[len(reached) :]:
            raise _native.IntegrationError(f"An event has stopped the run before t = {missed[0]}, so the cost lacks terms.")
        return total, np.array(slopes)

    def _task(self, t: ArrayLike | None, wrt: Iterable[str] | None, rtol: float, atol: ArrayLike | None) -> _Task:
        times = None
        if t is not None:
            given = numbers("`t`", t)
            times = given.ravel().tolist()
            if given.ndim > 1 or not math.isfinite(sum(times)) or sorted([0.0, *times]) != [0.0, *times]:
                raise ValueError("`t` must be a list of finite times that rise from 0 or later.")
        absolute = [ATOL_SHARE * rtol] if atol is None else numbers("`atol`", atol).ravel().tolist()
        return _Task(times, None if wrt is None else [wrt] if isinstance(wrt, str) else list(wrt), rtol, absolute)

    def _values(self, parameters: Parameters) -> Array:
        """Those of all parameters, along the last axis."""
        if parameters is None:
            return np.array(self._declared)
        if isinstance(parameters, Mapping):
            given = {name: numbers(f"The parameter `{name}`", value) for name, value in parameters.items()}
            values = np.empty((*np.broadcast_shapes(*{value.shape for value in given.values()}), len(self._declared)))
            values[...] = self._declared
            for name, value in given.items():
                # It raises with the nearest name.
                self._native.get(name)
                values[..., self.parameter_names.index(name)] = value
        else:
            values = numbers("`parameters`", parameters)
        if values.ndim not in (1, 2) or values.shape[-1] != len(self._declared):
            count = len(self._declared)
            raise ValueError(f"`parameters` must come to the shape ({count},) or (sets, {count}), not {values.shape}.")
        return values

    def _run(self, task: _Task, parameters: Parameters, threads: int | None) -> Solution:
        values, size, wrt = self._values(parameters), len(self.state_names), tuple(task.wrt or ())
        times = np.array([np.inf] if task.times is None else task.times)
        status: Any
        message: Any
        if values.ndim == 1:
            states, slopes = self._native.one(task, values.tolist())
            reached = len(states) // size
            status, times = int(reached < len(times)), times[:reached]
            message, y, dy = MESSAGES[status], states.reshape(reached, size), slopes.reshape(reached, size, len(wrt))
        else:
            found = self._native.many(task, values.tolist(), _threads(threads))
            y = np.full((len(found), len(times), size), np.nan)
            dy, status, message = np.full((*y.shape, len(wrt)), np.nan), np.zeros(len(found), dtype=int), []
            for k, (states, slopes, failure) in enumerate(found):
                y[k].flat[: len(states)], dy[k].flat[: len(slopes)] = states, slopes
                status[k] = -1 if failure else len(states) < y[k].size
                message.append(failure or MESSAGES[status[k]])
        y, dy = y.swapaxes(-1, -2), dy.swapaxes(-2, -3)
        if task.times is None:
            y, dy = y[..., 0], dy[..., 0, :]
        return Solution(self.state_names, times, y, wrt, dy, status, message)

    def __reduce__(self) -> tuple[type[Model], tuple[str]]:
        return Model, (self._text,)

    def __repr__(self) -> str:
        return f"<Model of {len(self.state_names)} states and {len(self.parameter_names)} parameters>"


def _threads(asked: int | None) -> int:
    if asked is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if asked < 1:
        raise ValueError("`threads` must be at least 1.")
    return asked
