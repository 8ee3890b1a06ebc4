#!/usr/bin/env python3
"""The nonlinear diffusion of src/pde.rs at 256² with FiPy. Arguments: the steps, and a file for the final state.

FiPy has implicit Euler steps and no error control, so the result is extrapolated from two runs.
"""

import sys
import time

import numpy as np
from fipy import CellVariable, DiffusionTerm, Grid2D, TransientTerm
from numpy.typing import NDArray


def solve(steps: int) -> NDArray[np.float64]:
    mesh = Grid2D(nx=256, ny=256, dx=1 / 256, dy=1 / 256)
    x, y = np.asarray(mesh.cellCenters)
    bumps = [np.exp(-60 * ((x - centre) ** 2 + (y - centre) ** 2)) for centre in (0.3, 0.75)]
    u = CellVariable(mesh=mesh, value=2 * bumps[0] + bumps[1])
    equation = TransientTerm() == DiffusionTerm(0.1 + ((u * u).arithmeticFaceValue + 2 * u.arithmeticFaceValue**2) / 3)
    for dt in np.diff(0.02 * np.linspace(0, 1, steps + 1) ** 2):
        equation.solve(var=u, dt=dt)
    return np.array(u.value)


if __name__ == "__main__":
    start, count = time.perf_counter(), int(sys.argv[1])
    state = 2 * solve(2 * count) - solve(count)
    print(f"{time.perf_counter() - start:e}")
    state.tofile(sys.argv[2])
