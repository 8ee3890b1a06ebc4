#!/usr/bin/env python3
"""The problems of src/spectral.rs with Dedalus 3, on the modes that the 2/3 rule keeps there.

It prints the time of the steps alone at a relative error of 1e-6. RK443 is Dedalus's best there, since its multistep schemes start
at order 1. The steps are doubled until two runs differ by little, and the rest follows from the order, 3.
"""

import logging
import time
from collections.abc import Callable
from typing import Any

import dedalus.public as d3
import numpy as np
from numpy.typing import NDArray

Problem = tuple[Any, Any, float]
TARGET = 1e-6


def kuramoto_sivashinsky() -> Problem:
    axis = d3.Coordinate("x")
    dist = d3.Distributor(axis, dtype=np.float64)
    basis = d3.RealFourier(axis, size=342, bounds=(0, 32 * np.pi), dealias=512 / 342)
    u, x = dist.Field(name="u", bases=basis), dist.local_grid(basis)
    u["g"] = np.cos(x / 16) * (1 + np.sin(x / 16))
    problem = d3.IVP([u], namespace={"u": u, "dx": lambda f: d3.Differentiate(f, axis)})
    problem.add_equation("dt(u) + dx(dx(u)) + dx(dx(dx(dx(u)))) = -dx(u*u)/2")
    return problem, u, 30.0


def schroedinger() -> Problem:
    axis = d3.Coordinate("x")
    dist = d3.Distributor(axis, dtype=np.complex128)
    basis = d3.ComplexFourier(axis, size=682, bounds=(-40, 40), dealias=1024 / 682)
    u, x = dist.Field(name="u", bases=basis), dist.local_grid(basis)
    u["g"] = np.exp(1j * x) / np.cosh(x + 5)
    problem = d3.IVP([u], namespace={"u": u, "np": np, "dx": lambda f: d3.Differentiate(f, axis)})
    problem.add_equation("dt(u) - 0.5j*dx(dx(u)) = 1j*u*u*np.conj(u)")
    return problem, u, 10.0


def navier_stokes() -> Problem:
    axes = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(axes, dtype=np.float64)
    bases = [d3.RealFourier(axes[name], size=86, bounds=(0, 2 * np.pi), dealias=128 / 86) for name in "xy"]
    w, psi, mean = dist.Field(name="w", bases=bases), dist.Field(name="psi", bases=bases), dist.Field(name="mean")
    x, y = dist.local_grids(*bases)
    w["g"] = sum(np.exp(-np.pi * ((x - centre * np.pi) ** 2 + (y - np.pi) ** 2)) for centre in (0.75, 1.25))
    problem = d3.IVP([w, psi, mean], namespace={"w": w, "psi": psi, "mean": mean})
    problem.add_equation("dt(w) - 1e-3*lap(w) = skew(grad(psi)) @ grad(w)")
    problem.add_equation("lap(psi) + w + mean = 0")
    problem.add_equation("integ(psi) = 0")
    gauge = d3.LBVP([psi, mean], namespace={"w": w, "psi": psi, "mean": mean})
    gauge.add_equation("lap(psi) + mean = -w")
    gauge.add_equation("integ(psi) = 0")
    gauge.build_solver().solve()
    return problem, w, 20.0


def run(build: Callable[[], Problem], steps: int) -> tuple[float, NDArray[Any]]:
    problem, field, end = build()
    solver = problem.build_solver(d3.RK443)
    solver.step(end / steps)
    start = time.perf_counter()
    for _ in range(steps - 1):
        solver.step(end / steps)
    return time.perf_counter() - start, np.array(field["c"])


def main() -> None:
    logging.disable(logging.INFO)
    for build in (kuramoto_sivashinsky, schroedinger, navier_stokes):
        steps, error = 150, np.inf
        seconds, state = run(build, steps)
        while not error < 100 * TARGET:
            steps, before = 2 * steps, state
            seconds, state = run(build, steps)
            error = float(np.linalg.norm(state - before) / np.linalg.norm(state)) / 7
        factor = (error / TARGET) ** (1 / 3)
        print(f"{build.__name__}: {seconds * factor:.2f} s, {steps * factor:.0f} steps")


if __name__ == "__main__":
    main()
