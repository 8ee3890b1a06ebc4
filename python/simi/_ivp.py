"""SciPy's `solve_ivp`: its arguments, its refusals and its result."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._layout import Array, Layout, is_sparse, numbers
from ._result import OdeResult, OdeSolution
from ._scheme import Scheme

Function = Callable[..., Any]

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
MESSAGES = ("The solver successfully reached the end of the integration interval.", "A termination event occurred.")
LEAST_RTOL = 100 * float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
# Beyond so many unknowns a Jacobian by differences is sparse, with the pattern that simi finds.
MOST_DENSE = 2000
# Beside those that `max_step` forces. A run that crawls ends as soon as it is seen not to arrive within them.
MOST_STEPS = 10**7


def solve_ivp(
    fun: Function,
    t_span: Iterable[float],
    y0: ArrayLike,
    method: str | Scheme | type = "RK45",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Function | Iterable[Function] | None = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    *,
    rtol: ArrayLike = 1e-3,
    atol: ArrayLike = 1e-6,
    jac: Any = None,
    jac_sparsity: Any = None,
    lband: int | None = None,
    uband: int | None = None,
    first_step: float | None = None,
    min_step: float = 0.0,
    max_step: float = np.inf,
    mass: Any = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    discontinuities: ArrayLike = (),
    explicit: Function | None = None,
    **extraneous: Any,
) -> OdeResult:
    """Solve `mass y' = fun(t, y) + explicit(t, y)` from `y0` over `t_span`, as `scipy.integrate.solve_ivp` does.

    The arguments up to `max_step` are SciPy's. A failed run has `status == -1`, and an exception in a callback is raised as itself.

    Parameters
    ----------
    method
        Each of SciPy's names runs simi's extrapolated BDF, of orders 1 to 6. The name of a scheme in the catalogue, such as
        "SSP-BDF4", or a `Scheme`, runs that. An additive one needs `explicit`.
    rtol
        Of an array, the least element holds for all unknowns.
    mass
        A matrix, dense or `scipy.sparse`, or a function of `(t, y)` that returns one. If it is singular the equations must be
        of index 1, and `y0` is a guess for the algebraic unknowns.
    bounds
        `(lower, upper)`, each a number or an array: limits that the exact solution keeps, and that the steps then keep too.
    discontinuities
        Times at which the equations jump or have a kink. No step crosses one, so no pulse is missed.
    explicit
        A further term of the right side, which is not stiff. It enters no Jacobian.
    """
    scheme = _scheme(method)
    t0, t1 = map(float, t_span)
    if extraneous:
        names = ", ".join(f"`{name}`" for name in extraneous)
        warnings.warn(f"The following arguments have no effect for a chosen solver: {names}.", stacklevel=2)
    if scheme is not None and scheme.form != "predictor-corrector" and explicit is None:
        raise ValueError(f"`method` is {scheme.name}, an additive scheme, which needs the term `explicit`.")
    layout, state = _initial(y0, _unpacked(args))
    times = None if t_eval is None else _times(t_eval, t0, t1)
    watched = [_event(layout, event, t0) for event in ([events] if callable(events) else () if events is None else events)]
    request = SimpleNamespace(
        span=(t0, t1),
        y0=state.tolist(),
        scheme=scheme and scheme._native,
        discontinuities=numbers("`discontinuities`", discontinuities).ravel().tolist(),
        t_eval=None if times is None else times.tolist(),
        dense_output=bool(dense_output),
        events=watched,
        **_tolerances(layout, rtol, atol),
        **_limits(abs(t1 - t0), first_step, min_step, max_step),
        **_bounds(layout, bounds),
    )
    if layout.size == 0:
        found = _without_unknowns(np.array([t0, t1]) if times is None else times, len(watched))
    else:
        equations = SimpleNamespace(
            fun=layout.term("fun", fun, vectorized),
            explicit=None if explicit is None else layout.term("explicit", explicit, vectorized),
            **_matrices(layout, (t0, state), jac, jac_sparsity, (lband, uband), mass),
        )
        found = _native.integrate(equations, request)

    t, y = found["samples"]
    if times is None and len(t) == 0:
        t, y = np.array([t0]), state
    elif times is None and t0 == t1:
        t, y = np.array([t0, t1]), np.tile(y[: len(state)], 2)
    roots = [(t, layout.states(y, len(t)) if len(t) else y) for t, y in found["roots"]]
    status = -1 if found["failure"] else int(found["was_stopped"])
    # SciPy gives empty lists if the run has reached none of the times.
    is_empty = len(t) == 0
    return OdeResult(
        t=[] if is_empty else t,
        y=[] if is_empty else layout.states(y, len(t)).T,
        sol=OdeSolution(layout, found["trajectory"], t0, state) if dense_output else None,
        t_events=None if events is None else [t for t, _ in roots],
        y_events=None if events is None else [y for _, y in roots],
        nfev=found["calls"],
        njev=found["fills"] if jac is None or callable(jac) else 0,
        nlu=found["factorisations"],
        status=status,
        message=found["failure"] or MESSAGES[status],
        success=status >= 0,
    )


def _scheme(method: str | Scheme | type) -> Scheme | None:
    if isinstance(method, Scheme):
        return method
    name = getattr(method, "__name__", method)
    if name in SCIPY_METHODS:
        return None
    try:
        return Scheme.named(str(name))
    except ValueError as error:
        raise ValueError(f"`method` must be one of {SCIPY_METHODS}, a `Scheme` or the name of one: {error}") from None


def _unpacked(args: Iterable[Any] | None) -> tuple[Any, ...]:
    try:
        return () if args is None else tuple(args)
    except TypeError as error:
        cure = f"Please supply `args` as a tuple (e.g. `args=({args},)`)"
        raise TypeError(f"Supplied 'args' cannot be unpacked. {cure}") from error


def _initial(y0: ArrayLike, args: tuple[Any, ...]) -> tuple[Layout, Array]:
    dtype = complex if np.iscomplexobj(y0) else float
    state = np.array(y0, dtype=dtype)
    if state.ndim != 1:
        raise ValueError("`y0` must be 1-dimensional.")
    if not np.isfinite(state).all():
        raise ValueError("All components of the initial state `y0` must be finite.")
    return Layout(len(state), dtype, args), state.view(float)


def _times(t_eval: ArrayLike, t0: float, t1: float) -> Array:
    times = numbers("`t_eval`", t_eval)
    if times.ndim != 1:
        raise ValueError("`t_eval` must be 1-dimensional.")
    if not ((times >= min(t0, t1)) & (times <= max(t0, t1))).all():
        raise ValueError("Values in `t_eval` are not within `t_span`.")
    if t0 != t1 and (np.diff(times if t1 > t0 else -times) <= 0).any():
        raise ValueError("Values in `t_eval` are not properly sorted.")
    return times


def _event(layout: Layout, event: Function, t0: float) -> SimpleNamespace:
    terminal = getattr(event, "terminal", None) or 0
    if not (terminal >= 0 and int(terminal) == terminal):
        raise ValueError("The `terminal` attribute of each event must be a boolean or positive integer.")
    direction = float(getattr(event, "direction", 0))

    def armed(t: float, *rest: Any) -> Any:
        """As in SciPy, a zero at the start fires if the function leaves it in the `direction`: it has come from the other side."""
        value = event(t, *rest)
        return -np.sign(direction) * TINY if t == t0 and np.array_equal(np.ravel(value), [0]) else value

    return SimpleNamespace(callback=layout.event(armed if direction else event), direction=direction, terminal=int(terminal))


def _tolerances(layout: Layout, rtol: ArrayLike, atol: ArrayLike) -> dict[str, Any]:
    relative, absolute = float(numbers("`rtol`", rtol).min(initial=np.inf)), numbers("`atol`", atol)
    if relative < LEAST_RTOL:
        cure = f"Setting `rtol = np.maximum(rtol, {LEAST_RTOL})`."
        warnings.warn(f"At least one element of `rtol` is too small. {cure}", stacklevel=3)
        relative = LEAST_RTOL
    if absolute.ndim > 0 and absolute.shape != (layout.size,):
        raise ValueError("`atol` has wrong shape.")
    if (absolute < 0).any():
        raise ValueError("`atol` must be positive.")
    return {"rtol": relative, "atol": absolute.repeat(layout.parts if absolute.ndim else 1).tolist()}


def _limits(length: float, first_step: float | None, min_step: float, max_step: float) -> dict[str, Any]:
    if not max_step > 0:
        raise ValueError("`max_step` must be positive.")
    if min_step < 0:
        raise ValueError("`min_step` must be nonnegative.")
    if first_step is not None:
        if first_step <= 0:
            raise ValueError("`first_step` must be positive.")
        if first_step > length:
            raise ValueError("`first_step` exceeds bounds.")
        first_step = min(max(first_step, min_step), max_step)
    forced = min(2 * length / max_step, 2.0**62) if max_step < np.inf else 0
    return {"first_step": first_step, "min_step": min_step, "max_step": max_step, "max_steps": MOST_STEPS + int(forced)}


def _bounds(layout: Layout, bounds: tuple[ArrayLike, ArrayLike] | None) -> dict[str, Any]:
    if bounds is None:
        return {"lower": None, "upper": None}
    if layout.dtype is complex:
        raise ValueError("`bounds` need a real `y0`.")
    if len(bounds) != 2:
        raise ValueError("`bounds` must be a pair: the lower ones and the upper ones.")
    sides = [numbers("`bounds`", side) for side in bounds]
    if any(side.shape not in ((), (layout.size,)) for side in sides):
        raise ValueError(f"Each side of `bounds` must be a number, or have the shape ({layout.size},).")
    lower, upper = (np.broadcast_to(side, layout.size).tolist() for side in sides)
    return {"lower": lower, "upper": upper}


def _matrices(
    layout: Layout, start: tuple[float, Array], jac: Any, pattern: Any, sides: tuple[int | None, int | None], mass: Any
) -> dict[str, Any]:
    """The Jacobian, the mass matrix, and the kind of matrix that holds both."""

    def at_start(matrix: Any) -> Any:
        return matrix(start[0], start[1].view(layout.dtype).copy(), *layout.args) if callable(matrix) else matrix

    band = None if sides == (None, None) else (int(sides[0] or 0), int(sides[1] or 0))
    if band and min(band) < 0:
        raise ValueError("`lband` and `uband` must be nonnegative.")
    # SciPy takes a packed Jacobian from a function alone.
    packed = band if callable(jac) else None
    if jac is not None:
        is_listed = is_sparse(at_start(jac))
    else:
        is_listed = layout.size > MOST_DENSE or is_sparse(at_start(mass))
    places = None if pattern is None or jac is not None else layout.entries("jac_sparsity", pattern)
    return {
        "jac": layout.matrix("jac", jac, packed),
        "mass": layout.matrix("mass", mass),
        "band": band and tuple(layout.parts * (min(side, layout.size - 1) + 1) - 1 for side in band),
        "is_sparse": is_listed,
        "pattern": places,
    }


def _without_unknowns(times: Array, events: int) -> dict[str, Any]:
    """What the native half would find."""
    nothing = np.empty(0)
    work = {"calls": 0, "fills": 0, "factorisations": 0}
    ending = {"trajectory": None, "was_stopped": False, "failure": None}
    return {"samples": (times, nothing), "roots": [(nothing, nothing)] * events, **work, **ending}
