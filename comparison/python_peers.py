"""Times the Python package beside its peers, at equal error: `python comparison/python_peers.py [FILE]`.

Without a file it times `solve_ivp` on three standard problems. With one, which `generate.py` describes, it times `Model`.
It needs simi-ode, scipy and sympy, and for a file pydiffsol, libroadrunner and antimony.
"""

import ast
import json
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.integrate
import simi
from generate import Model
from models import LARGE, SMALL, TOLERANCES, seconds_at_target
from numpy.typing import NDArray

Array = NDArray[np.float64]
# From `rtol` and `atol` to the solution, by state and time.
Method = Callable[[float, float], Array]
SCIPY = ["BDF", "Radau", "LSODA"]
# Each method is repeated for about so long at each tolerance, in each round.
SECONDS, ROUNDS = 0.004, 3


def rober(t: float, y: Array) -> list[float]:
    a, b, c = y
    return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]


def hires(t: float, y: Array) -> list[float]:
    a, b, c, d, e, f, g, h = y
    bound = 280 * f * h - 1.81 * g
    return [
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        bound,
        -bound,
    ]


def vdpol(t: float, y: Array) -> list[float]:
    a, b = y
    return [b, 1e6 * ((1 - a * a) * b - a)]


STANDARD = {"ROBER": (rober, [1, 0, 0], 1e5), "HIRES": (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122), "VDPOL": (vdpol, [2, 0], 2)}


def by_solve_ivp(solve_ivp: Any, f: Any, initial: Any, outputs: Any, name: str, rtol: float, atol: float) -> Array:
    found = solve_ivp(f, (0, outputs[-1]), initial, name, outputs, rtol=rtol, atol=atol)
    if not found.success:
        raise RuntimeError(found.message)
    return np.asarray(found.y)


def timed(method: Method, rtol: float) -> tuple[float, Array]:
    """The best time, and the result. Both are NaN if the run fails."""
    best, began = math.inf, time.perf_counter()
    while True:
        start = time.perf_counter()
        try:
            found = method(rtol, SMALL * rtol)
        except (RuntimeError, ArithmeticError, ValueError):
            return math.nan, np.full(1, np.nan)
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() - began > SECONDS:
            return best, found


def measure(methods: dict[str, Method], exact: Array) -> dict[str, float]:
    """The seconds that each needs for an error of 1e-6 of each state's peak."""
    units = abs(exact).max(axis=1, keepdims=True) + SMALL
    errors: dict[str, list[float]] = {name: [] for name in methods}
    seconds: dict[str, list[float]] = {name: [] for name in methods}
    for rtol in TOLERANCES:
        turns = [[timed(method, rtol) for method in methods.values()] for _ in range(ROUNDS)]
        for name, runs in zip(methods, zip(*turns)):
            errors[name].append((abs(runs[0][1] - exact) / units).max())
            seconds[name].append(min(taken for taken, _ in runs))
    return {name: seconds_at_target(errors[name], seconds[name]) for name in methods}


def standard() -> None:
    print(f"| Problem | simi (ms) | {' | '.join(SCIPY)} |")
    for name, (f, initial, end) in STANDARD.items():
        outputs = np.linspace(0, end, 21)[1:]
        methods: dict[str, Method] = {name: partial(by_solve_ivp, scipy.integrate.solve_ivp, f, initial, outputs, name) for name in SCIPY}
        methods["simi"] = partial(by_solve_ivp, simi.solve_ivp, f, initial, outputs, "BDF")
        seconds = measure(methods, methods["Radau"](1e-12, 1e-15))
        ratios = (f"{seconds[peer] / seconds['simi']:.3g}" for peer in SCIPY)
        print(f"| {name} | {1e3 * seconds['simi']:.3g} | {' | '.join(ratios)} |", flush=True)


def written(node: ast.expr, power: str, choice: str) -> str:
    """An expression in a peer's language, with its patterns for a power and for `a if left < right else b`."""
    inner = partial(written, power=power, choice=choice)
    match node:
        case ast.UnaryOp(operand=operand):
            return f"(-{inner(operand)})"
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return power.format(inner(left), inner(right))
        case ast.BinOp(left=left, op=sign, right=right):
            return f"({inner(left)} {({ast.Add: '+', ast.Sub: '-', ast.Mult: '*', ast.Div: '/'})[type(sign)]} {inner(right)})"
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return f"{name}({inner(argument)})"
        case ast.IfExp(test=ast.Compare(left=left, ops=[ast.Lt()], comparators=[right]), body=body, orelse=other):
            return choice.format(left=inner(left), right=inner(right), a=inner(body), b=inner(other))
        case ast.Name() | ast.Constant():
            return ast.unparse(node)
    raise ValueError(f"cannot write {ast.unparse(node)}")


def diffsol(row: dict[str, Any], model: Model) -> dict[str, Method]:
    import pydiffsol

    def show(text: str) -> str:
        choice = "({a} + ({b} - {a}) * heaviside({left} - {right}))"
        return written(ast.parse(text, mode="eval").body, "pow({}, {})", choice).replace("ln(", "log(")

    text = "\n".join([
        *(f"{name} {{ {value!r} }}" for name, value in row["parameters"].items()),
        f"u_i {{ {', '.join(f'{name} = {value!r}' for name, value in zip(row['states'], model.initial))} }}",
        *(f"{name} {{ {show(formula)} }}" for name, formula in row["lets"]),
        f"F_i {{ {', '.join(map(show, row['rhs']))} }}",
    ])

    def solve(ode: Any, rtol: float, atol: float) -> Array:
        ode.rtol, ode.atol = rtol, atol
        return np.asarray(ode.solve_dense(np.empty(0), np.array(model.outputs)).ys)

    kinds = {"dense": pydiffsol.nalgebra_dense, "sparse": pydiffsol.faer_sparse}
    return {f"pydiffsol {name}": partial(solve, pydiffsol.Ode(text, matrix_type=kind)) for name, kind in kinds.items()}


def road_runner(row: dict[str, Any], model: Model) -> dict[str, Method]:
    import antimony
    import roadrunner

    def show(text: str) -> str:
        return written(ast.parse(text, mode="eval").body, "({} ^ {})", "piecewise({a}, {left} < {right}, {b})")

    antimony.loadAntimonyString("\n".join([
        "t := time",
        *(f"{name} = {value!r}" for name, value in [*row["parameters"].items(), *zip(row["states"], model.initial)]),
        *(f"{name} := {show(formula)}" for name, formula in row["lets"]),
        *(f"{name}' = {show(formula)}" for name, formula in zip(row["states"], row["rhs"])),
    ]))
    runner = roadrunner.RoadRunner(antimony.getSBMLString())
    runner.timeCourseSelections = row["states"]

    def solve(rtol: float, atol: float) -> Array:
        runner.reset()
        if runner.integrator.relative_tolerance != rtol:
            runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol
        return np.asarray(runner.simulate(0, model.end, len(model.outputs) + 1))[1:].T

    return {"libroadrunner": solve}


def of_scipy(row: dict[str, Any], model: Model) -> dict[str, Method]:
    """`f` as it is usually written, on numpy's numbers, and on Python's floats, which is faster."""
    lets = "".join(f"    {name} = {formula}\n" for name, formula in row["lets"])
    methods: dict[str, Method] = {}
    for label, state in [("LSODA", "y"), ("LSODA on floats", "y.tolist()")]:
        names = {"sin": math.sin, "cos": math.cos, "exp": math.exp, "ln": math.log, "sqrt": math.sqrt, **row["parameters"]}
        exec(f"def f(t, y):\n    {', '.join(row['states'])}, = {state}\n{lets}    return [{', '.join(row['rhs'])}]", names)  # noqa: S102
        methods[label] = partial(by_solve_ivp, scipy.integrate.solve_ivp, names["f"], model.initial, model.outputs, "LSODA")
    return methods


def by_model(compiled: simi.Model, outputs: Array, rtol: float, atol: float) -> Array:
    return np.asarray(compiled.solve(outputs, rtol=rtol, atol=atol).y)


def published(rows: list[dict[str, Any]]) -> None:
    print("| Model | Unknowns | simi (ms) | pydiffsol | libroadrunner | The faster | LSODA | On floats |")
    table = []
    for row in sorted((row for row in rows if len(row["states"]) <= LARGE), key=lambda row: len(row["states"])):
        model = Model(row)
        methods = diffsol(row, model) | road_runner(row, model) | of_scipy(row, model)
        methods["simi"] = partial(by_model, simi.Model(model.text), np.array(model.outputs))
        seconds = measure(methods, methods["LSODA on floats"](1e-12, 1e-15))
        compiled = [min(seconds["pydiffsol dense"], seconds["pydiffsol sparse"]), seconds["libroadrunner"]]
        table.append([peer / seconds["simi"] for peer in [*compiled, min(compiled), seconds["LSODA"], seconds["LSODA on floats"]]])
        ratios = (f"{ratio:.3g}" for ratio in table[-1])
        print(f"| {model.name} | {len(model.initial)} | {1e3 * seconds['simi']:.3g} | {' | '.join(ratios)} |", flush=True)
    means = np.exp(np.ma.log(np.ma.masked_invalid(table)).mean(axis=0))
    print(f"| Geometric mean | | | {' | '.join(f'{mean:.3g}' for mean in means)} |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        published(json.loads(Path(sys.argv[1]).read_text()))
    else:
        standard()
