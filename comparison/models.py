"""Times simi beside CVODE on published models: `SUNDIALS=PREFIX python3 comparison/models.py FILE [derivatives]`.

`generate.py` describes the file, and `compare.py` the protocol of the programs. It needs what `run` does, and sympy.
"""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from generate import OUTPUTS, Model, rust_program
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
RELEASE, OUT = HERE.parent / "target/release", HERE.parent / "target/comparison/models"
TOLERANCES = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
# `atol / rtol`, and so the size below which an unknown's error counts absolutely.
SMALL = 1e-3
TARGET = 1e-6
ROUNDS, REPEATS = 5, 5
# Beyond so many states a dense LU is not tried, and runs are not repeated.
LARGE = 150
PEER = ["klu", "dense"]
ROUTES = {"f, as it comes": ["f-default"], "f": ["f-default", "f-sparse"], "Jacobian": ["jacobian-dense", "jacobian-sparse"]}
ROUTES |= {name: [name] for name in ["interpreted", "jit", "macro"]}


def build(models: list[Model], sundials: Path, programs: list[str]) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    subprocess.run(["cargo", "build", "--release", "--package", "simi-comparison", "--lib"], cwd=HERE, check=True)
    (OUT / "simi.rs").write_text(rust_program(models))
    library = ["--extern", f"simi_comparison={RELEASE}/libsimi_comparison.rlib", "-L", f"{RELEASE}/deps"]
    subprocess.run(["rustc", "--edition=2024", "-O", "-Ctarget-cpu=native", "-Awarnings", *library, "simi.rs"], cwd=OUT, check=True)
    paths = ["-I.", f"-I{sundials}/include", "-I/usr/include/suitesparse", f"-L{sundials}/lib", f"-Wl,-rpath,{sundials}/lib"]
    for model, program in itertools.product(models, programs):
        (OUT / f"{model.name}.h").write_text(model.as_c())
        flags = ["-O2", "-march=native", "-fopenmp-simd", "-fno-math-errno", "-Wno-psabi", f'-DMODEL="{model.name}.h"']
        libraries = ["-lsundials_cvode" if program == "model" else "-lsundials_cvodes", "-lsundials_sunlinsolklu", "-lm"]
        subprocess.run(["gcc", *flags, *paths, f"{HERE}/sundials/{program}.c", "-o", f"{model.name}-{program}", *libraries], cwd=OUT, check=True)


def run(model: Model, program: str, method: str, rtol: float, repeats: int) -> tuple[float, NDArray[np.float64]]:
    """The best time, and the result. Both are NaN if the run fails."""
    arguments = [OUT / (f"{model.name}-{program}" if method in PEER else "simi"), model.name, method, repr(rtol), repr(SMALL * rtol), str(repeats), "state"]
    done = subprocess.run(list(map(str, arguments)), cwd=OUT, env=os.environ | {"RAYON_NUM_THREADS": "1"}, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return np.nan, np.full(1, np.nan)
    return float(done.stdout.split()[0]), np.fromfile(OUT / "state")


def seconds_at_target(errors: list[float], seconds: list[float]) -> float:
    """Both are fitted as powers of the tolerance. An error that hardly depends on it is taken to equal it."""
    if np.isnan(errors).any():
        return np.inf
    slope, intercept = np.polyfit(np.log(TOLERANCES), np.log(np.maximum(errors, 1e-13)), 1)
    needed = (np.log(TARGET) - intercept) / slope if slope > 0.3 else np.log(TARGET)
    return float(np.exp(np.polyval(np.polyfit(np.log(TOLERANCES), np.log(seconds), 1), needed)))


def reference(model: Model, program: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The peer's result at its tightest, and the unit of the error of each element: the peak of its state, or of the whole gradient."""
    exact = next(found for rtol in [1e-12, 1e-11, 1e-10] if not np.isnan(found := run(model, program, "klu", rtol, 1)[1]).any())
    shaped = exact.reshape((1, 1, -1) if program == "gradient" else (OUTPUTS, len(model.initial), -1))
    return exact, np.broadcast_to(abs(shaped).max(axis=(0, 2), keepdims=True) + SMALL, shaped.shape).ravel()


def measure(model: Model, program: str, methods: list[str]) -> dict[str, float]:
    """The seconds that each method needs for the target, and as "peer" those of the faster of the peer's."""
    is_large = len(model.initial) > LARGE
    peers = ["klu"] if is_large or program == "gradient" else PEER
    methods = list(dict.fromkeys(peers + methods))
    exact, units = reference(model, program)
    errors: dict[str, list[float]] = {method: [] for method in methods}
    seconds: dict[str, list[float]] = {method: [] for method in methods}
    for rtol in TOLERANCES:
        turns = [[run(model, program, method, rtol, 1 if is_large else REPEATS) for method in methods] for _ in range(ROUNDS)]
        for method, runs in zip(methods, zip(*turns)):
            errors[method].append((abs(runs[0][1] - exact) / units).max())
            seconds[method].append(min(time for time, _ in runs))
    needed = {method: seconds_at_target(errors[method], seconds[method]) for method in methods}
    return needed | {"peer": min(needed[method] for method in peers)}


def of_solutions(model: Model) -> list[float]:
    seconds = measure(model, "model", [method for methods in ROUTES.values() for method in methods])
    return [1e3 * seconds["peer"], *(seconds["peer"] / min(seconds[method] for method in methods) for methods in ROUTES.values())]


def of_derivatives(model: Model) -> list[float]:
    reference(model, "model")[1][: len(model.initial)].tofile(OUT / "units")
    plain, backward = measure(model, "model", ["jit"])["jit"], measure(model, "gradient", ["gradient"])
    cells = [backward["peer"] / backward["gradient"], backward["gradient"] / plain]
    if len(model.initial) > LARGE:
        return [len(model.fitted), 0, 0, *cells]
    forward = measure(model, "sensitivities", ["sensitivities"])
    return [len(model.fitted), forward["peer"] / forward["sensitivities"], forward["sensitivities"] / plain, *cells]


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["derivatives"]) or "SUNDIALS" not in os.environ:
        sys.exit(__doc__)
    models, is_plain = [Model(row) for row in json.loads(Path(sys.argv[1]).read_text())], len(sys.argv) == 2
    build(models, Path(os.environ["SUNDIALS"]).resolve(), ["model"] if is_plain else ["model", "sensitivities", "gradient"])
    columns = ["CVODE (ms)", *ROUTES] if is_plain else ["Parameters", "Sensitivities", "In plain runs", "Gradient", "In plain runs"]
    print(f"| Model | Unknowns | {' | '.join(columns)} |")
    table = []
    for model in sorted(models, key=lambda model: len(model.initial)):
        first, *ratios = of_solutions(model) if is_plain else of_derivatives(model)
        table.append(ratios)
        print(f"| {model.name} | {len(model.initial)} | {first:.3g} | {' | '.join(f'{ratio:.2f}' if ratio else '' for ratio in ratios)} |", flush=True)
    print(f"| Geometric mean | | | {' | '.join(f'{mean:.2f}' for mean in np.exp(np.ma.log(table).mean(axis=0)))} |")


if __name__ == "__main__":
    main()
