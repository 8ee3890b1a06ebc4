#!/usr/bin/env python3
"""The systems of src/large.rs with SciPy's BDF or LSODA, and exact Jacobians.

See compare.py for the protocol.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import solve_ivp

Vector = NDArray[np.float64]


class System(NamedTuple):
    initial: Vector
    end: float
    f: Callable[[float, Vector], Vector]
    jacobian: Callable[[float, Vector], Any]


def brusselator(m: int) -> System:
    x = np.arange(m) / m
    hump = x * (1 - x) ** 1.5
    ring = sparse.diags([1.0, 1.0, -2.0, 1.0, 1.0], [1 - m, -1, 0, 1, m - 1], shape=(m, m))
    spread = sparse.kron(0.1 * m * m * sparse.kronsum(ring, ring), sparse.eye(2), "csr")
    spread.eliminate_zeros()

    def f(_: float, y: Vector) -> Vector:
        a, b = y[::2], y[1::2]
        out: Vector = spread @ y
        turn = a * a * b
        out[::2] += 1 + turn - 4.4 * a
        out[1::2] += 3.4 * a - turn
        return out

    def jacobian(_: float, y: Vector) -> Any:
        a, b = y[::2], y[1::2]
        blocks = np.array([[2 * a * b - 4.4, a * a], [3.4 - 2 * a * b, -a * a]]).transpose(2, 0, 1)
        local = sparse.bsr_matrix((blocks, np.arange(m * m), np.arange(m * m + 1)))
        return (spread + local).tocsc()

    initial = np.column_stack([22 * np.repeat(hump, m), 27 * np.tile(hump, m)]).ravel()
    return System(initial, 11.5, f, jacobian)


def coagulation(n: int) -> System:
    """The kernel is a sum of products, so the gain is a convolution."""
    radii = np.cbrt(np.arange(1.0, n + 1))
    i, j = np.indices((n, n))
    kernel = (2 + radii[i] / radii[j] + radii[j] / radii[i]) * (i + j + 1 < n)
    other = np.maximum(j - i - 1, 0)
    # At (i, j): the rate of the pair whose sum is j and whose one part is i.
    parting = kernel[i, other] * (j > i)
    breaking = 1e-3 * (parting - np.diag(0.5 * parting.sum(axis=0))) - 2e-4 * np.eye(n)

    def f(_: float, c: Vector) -> Vector:
        out: Vector = breaking @ c - c * (kernel @ c)
        out[1:] += (np.convolve(c, c) + np.convolve(c * radii, c / radii))[: n - 1]
        return out

    def jacobian(_: float, c: Vector) -> Any:
        return breaking + (parting * c[other]).T - c[:, None] * kernel - np.diag(kernel @ c)

    return System(np.eye(1, n)[0], 1e4, f, jacobian)


def network(n: int) -> System:
    seed = 1

    def random() -> float:
        nonlocal seed
        seed = seed * 48271 % 2147483647
        return seed / 2147483647

    initial = np.array([random() for _ in range(n)])
    species, rates = np.zeros((3 * n, 4), int), np.zeros(3 * n)
    for k in range(3 * n):
        reach = n if random() < 0.02 else 40
        four = [k % n] + [(k + 1 + int(reach * random())) % n for _ in range(3)]
        species[k], rates[k] = np.roll(four, 2 * (k % 2)), 10 ** (10 * random() - 4)
    index = np.arange(3 * n)
    pair = index < 2 * n
    a, b = species[:, 0], species[:, 1]
    signs = np.where(pair[:, None], [-1.0, -1.0, 1.0, 1.0], [-1.0, 0.0, 1.0, 0.0])
    changes = sparse.csr_matrix((signs.ravel(), (species.ravel(), np.repeat(index, 4))))

    def f(_: float, y: Vector) -> Vector:
        out: Vector = changes @ (rates * y[a] * np.where(pair, y[b], 1.0))
        return out

    def jacobian(_: float, y: Vector) -> Any:
        slopes = np.concatenate([rates * np.where(pair, y[b], 1.0), rates * pair * y[a]])
        places = (np.tile(index, 2), np.concatenate([a, b]))
        return (changes @ sparse.csr_matrix((slopes, places), shape=(3 * n, n))).tocsc()

    return System(initial, 100.0, f, jacobian)


def main() -> None:
    problem, method, rtol, atol, repeats, file = sys.argv[1:]
    name, _, size = problem.partition("-")
    makers = {"brusselator": (brusselator, 0), "coagulation": (coagulation, 500), "network": (network, 1000)}
    make, usual = makers[name]
    system = make(int(size or usual))

    def jacobian(t: float, y: Vector) -> Any:
        matrix = system.jacobian(t, y)
        return matrix.toarray() if method == "LSODA" and sparse.issparse(matrix) else matrix

    best = np.inf
    for _repeat in range(int(repeats)):
        start = time.perf_counter()
        span, ends = (0.0, system.end), [system.end]
        run = solve_ivp(system.f, span, system.initial, method, ends, rtol=float(rtol), atol=float(atol), jac=jacobian)
        best = min(best, time.perf_counter() - start)
    if not run.success:
        sys.exit(run.message)
    print(f"{best:e} {run.nlu}")
    run.y[:, -1].tofile(file)


if __name__ == "__main__":
    main()
