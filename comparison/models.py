"""Times simi beside CVODE on published models: `SUNDIALS=PREFIX python3 comparison/models.py FILE`.

`generate.py` describes the file, and `compare.py` the protocol of the programs. It needs what `run` does, and sympy.
"""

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


def build(models: list[Model], sundials: Path) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    subprocess.run(["cargo", "build", "--release", "--package", "simi-comparison", "--lib"], cwd=HERE, check=True)
    (OUT / "simi.rs").write_text(rust_program(models))
    library = ["--extern", f"simi_comparison={RELEASE}/libsimi_comparison.rlib", "-L", f"{RELEASE}/deps"]
    subprocess.run(["rustc", "--edition=2024", "-O", "-Ctarget-cpu=native", "-Awarnings", *library, "simi.rs"], cwd=OUT, check=True)
    paths = ["-I.", f"-I{sundials}/include", "-I/usr/include/suitesparse", f"-L{sundials}/lib", f"-Wl,-rpath,{sundials}/lib"]
    libraries = ["-lsundials_cvode", "-lsundials_sunlinsolklu", "-lm"]
    for model in models:
        (OUT / f"{model.name}.h").write_text(model.as_c())
        flags = ["-O2", "-march=native", "-fopenmp-simd", "-fno-math-errno", "-Wno-psabi", f'-DMODEL="{model.name}.h"']
        subprocess.run(["gcc", *flags, *paths, f"{HERE}/sundials/model.c", "-o", model.name, *libraries], cwd=OUT, check=True)


def run(model: Model, method: str, rtol: float, repeats: int) -> tuple[float, NDArray[np.float64]]:
    """The best time, and the states at the outputs. Both are NaN if the run fails."""
    arguments = [OUT / (model.name if method in PEER else "simi"), model.name, method, repr(rtol), repr(SMALL * rtol), str(repeats), "state"]
    done = subprocess.run(list(map(str, arguments)), cwd=OUT, env=os.environ | {"RAYON_NUM_THREADS": "1"}, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return np.nan, np.full((OUTPUTS, len(model.initial)), np.nan)
    return float(done.stdout.split()[0]), np.fromfile(OUT / "state").reshape(OUTPUTS, -1)


def seconds_at_target(errors: list[float], seconds: list[float]) -> float:
    """Both are fitted as powers of the tolerance. An error that hardly depends on it is taken to equal it."""
    if np.isnan(errors).any():
        return np.inf
    slope, intercept = np.polyfit(np.log(TOLERANCES), np.log(np.maximum(errors, 1e-13)), 1)
    needed = (np.log(TARGET) - intercept) / slope if slope > 0.3 else np.log(TARGET)
    return float(np.exp(np.polyval(np.polyfit(np.log(TOLERANCES), np.log(seconds), 1), needed)))


def measure(model: Model) -> dict[str, float]:
    """The seconds that each method needs for the target. An error counts against its unknown's peak."""
    is_large = len(model.initial) > LARGE
    methods = [m for m in dict.fromkeys(sum(ROUTES.values(), PEER)) if not (is_large and m == "dense")]
    reference = next(states for rtol in [1e-12, 1e-11] if not np.isnan(states := run(model, "klu", rtol, 1)[1]).any())
    units = abs(reference).max(axis=0) + SMALL
    errors: dict[str, list[float]] = {method: [] for method in methods}
    seconds: dict[str, list[float]] = {method: [] for method in methods}
    for rtol in TOLERANCES:
        turns = [[run(model, method, rtol, 1 if is_large else REPEATS) for method in methods] for _ in range(ROUNDS)]
        for method, runs in zip(methods, zip(*turns)):
            errors[method].append((abs(runs[0][1] - reference) / units).max())
            seconds[method].append(min(time for time, _ in runs))
    return {method: seconds_at_target(errors[method], seconds[method]) for method in methods}


def main() -> None:
    if len(sys.argv) != 2 or "SUNDIALS" not in os.environ:
        sys.exit(__doc__)
    models = [Model(row) for row in json.loads(Path(sys.argv[1]).read_text())]
    build(models, Path(os.environ["SUNDIALS"]).resolve())
    print(f"| Model | Unknowns | CVODE (ms) | {' | '.join(ROUTES)} |")
    table = []
    for model in sorted(models, key=lambda model: len(model.initial)):
        seconds = measure(model)
        peer = min(seconds[method] for method in PEER if method in seconds)
        table.append([peer / min(seconds[method] for method in methods) for methods in ROUTES.values()])
        print(f"| {model.name} | {len(model.initial)} | {1e3 * peer:.3g} | {' | '.join(f'{ratio:.2f}' if ratio else '' for ratio in table[-1])} |", flush=True)
    print(f"| Geometric mean | | | {' | '.join(f'{mean:.2f}' for mean in np.exp(np.ma.log(table).mean(axis=0)))} |")


if __name__ == "__main__":
    main()
