"""Multistep schemes, and what is proved of them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._layout import Array


@dataclass(frozen=True)
class Formula:
    """`u[n+1] = Σ alpha[j] u[n-j] + dt (beta_new F[n+1] + Σ beta[j] F[n-j])`, in exact fractions."""

    alpha: tuple[Fraction, ...]
    beta: tuple[Fraction, ...]
    beta_new: Fraction
    order: int
    error_constant: Fraction
    """The coefficient of `dt^(order+1) u^(order+1)` in the exact solution less the formula."""
    ssp_coefficient: Fraction | None
    """The multiple of Euler's step that keeps strong stability; `None` if every step does."""


@dataclass(frozen=True, eq=False)
class Region:
    """Where a scheme is stable, for implicit diffusion `z_r = μ dt` and explicit advection `z_i = ω dt`."""

    z_r: Array
    z_i: Array
    stable: NDArray[np.bool_]
    """By `z_i`, then `z_r`, as `matplotlib`'s `contourf(z_r, z_i, stable)` takes it."""
    outlines: list[Array]
    """The boundary, as closed curves of shape `(points, 2)`."""


def _formula(printed: dict[str, Any]) -> Formula:
    return Formula(
        alpha=tuple(map(Fraction, printed["alpha"])),
        beta=tuple(map(Fraction, printed["beta"])),
        beta_new=Fraction(printed["beta_new"]),
        order=printed["order"],
        error_constant=Fraction(printed["error_constant"]),
        ssp_coefficient=None if printed["ssp_coefficient"] is None else Fraction(printed["ssp_coefficient"]),
    )


class Scheme:
    """The one scheme of a `scheme!` block, with its claims proved in exact arithmetic. It is a `method` of `solve_ivp`.

    A mistake raises a `ValueError` with the compiler's message, its line and its column.
    """

    name: str
    form: str
    """"predictor-corrector", "additive" or "partitioned"."""
    order: int
    steps: int
    stiff_amplification: float
    """The factor by which a step multiplies an infinitely stiff mode."""
    predictor: Formula
    corrector: Formula

    def __init__(self, text: str) -> None:
        self._take(_native.Scheme(text), text)

    @classmethod
    def named(cls, name: str) -> Scheme:
        """One of the catalogue, such as "EX-BDF4". Letter case and punctuation do not matter."""
        scheme = cls.__new__(cls)
        scheme._take(_native.Scheme.named(name), None)
        return scheme

    def _take(self, native: _native.Scheme, text: str | None) -> None:
        self._native, self._text = native, text
        self.name, self.form, self.order, self.steps, self.stiff_amplification = native.facts()
        self.predictor, self.corrector = map(_formula, native.formulas())

    @property
    def a_alpha(self) -> float | None:
        """The angle in degrees for which the corrector is A(α)-stable; `None` if there is none."""
        return self._native.a_alpha()

    def advection_limit(self, z_r: float = -1.0) -> float | None:
        """The largest stable `|z_i|` at the stiffness `z_r`; `None` if even 0 is unstable."""
        return self._native.advection_limit(z_r)

    def region(
        self, z_r: tuple[float, float] = (-10.0, 0.0), z_i: tuple[float, float] = (-3.0, 3.0), points: int = 201
    ) -> Region:
        """The region of stability within this window, at so many `points` along each side."""
        stable, outlines = self._native.region((z_r[0], z_r[1]), (z_i[0], z_i[1]), points)
        across, upwards = (np.linspace(side[0], side[1], points, dtype=np.float64) for side in (z_r, z_i))
        return Region(across, upwards, np.reshape(stable, (points, points)).T, [np.array(curve) for curve in outlines])

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return (Scheme.named, (self.name,)) if self._text is None else (Scheme, (self._text,))

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {self.form}, of order {self.order}>"
