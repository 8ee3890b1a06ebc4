"""Measures simi against its peers. `run` builds them and starts this in their folder.

Every contender is a program with the arguments PROBLEM METHOD SETTING ATOL REPEATS FILE. SETTING
is a relative tolerance, or above 1 a number of fixed steps. It prints its best time in seconds,
perhaps with its factorisations, and writes its final state to FILE, as doubles. Errors are measured here, the same way for all.
"""

import functools
import os
import resource
import subprocess
import sys
from dataclasses import dataclass

import matplotlib
import numpy as np

matplotlib.use("svg")
import matplotlib.pyplot as plt

SIMI, DIFFSOL = "../release/simi-comparison", "release/diffsol-peer"
SCIPY = os.path.join(os.path.dirname(__file__), "large.py")
LARGE = ["brusselator-64", "brusselator-128", "coagulation", "network", "elements"]
# With CVODE's methods for each.
FINITE_VOLUMES = {"diffusion-256": ["klu", "cosines"], "diffusion-512": ["cosines"], "cube-64": ["jacobi", "cosines"], "separation-256": ["cosines"],
                  "curvature-256": ["jacobi", "cosines"]}
ROUNDS = 7
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": ""})


@dataclass(frozen=True)
class Contender:
    label: str
    program: str
    method: str
    ladder: tuple
    atol_scale: float = 1.0
    atol_cap: float = 1.0
    threads: int = 1

    def run(self, problem, setting, repeats):
        """The best time and the final state; infinity and None if the run fails."""
        return self.counted(problem, setting, repeats)[:2]

    def counted(self, problem, setting, repeats):
        """The same, and the factorisations."""
        atol = min(setting * self.atol_scale, self.atol_cap)
        arguments = [self.program, problem, self.method, repr(setting), repr(atol), str(repeats), "state"]
        environment = os.environ | {"RAYON_NUM_THREADS": str(self.threads), "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
        if done.returncode != 0:
            return np.inf, None, 0
        words = done.stdout.split()
        return float(words[0]), np.fromfile("state"), int(words[1]) if words[1:] else 0


def tolerances(first, last, per_decade=4):
    return tuple(10 ** (-k / per_decade) for k in range(first * per_decade, last * per_decade + 1))


def counts(first, last):
    return tuple(sorted({round(n) for n in np.geomspace(first, last, round(6 * np.log2(last / first)))}))


@functools.cache
def reference(problem):
    if problem == "reaction-diffusion":
        x = np.repeat(np.arange(128) * 2 * np.pi / 128, 128)
        return np.exp(-1) * np.concatenate([1 + np.cos(x), np.cos(2 * x)])
    if problem == "convection-diffusion":
        square = (np.linspace(-10, 10, 201) - 1) ** 2
        return (np.exp(-np.add.outer(square, square) / 6) / np.sqrt(3)).ravel()
    if problem == "gray-scott":
        return Contender("", "./gray-scott", "rk4", ()).run(problem, 8000, 1)[1]
    if problem == "burgers":
        return Contender("", SIMI, "EX-BDF5", ()).run(problem, 8000, 1)[1]
    if problem == "bruss":
        return Contender("", "./bruss", "cvode", ()).run(problem, 1e-12, 1)[1]
    if problem in FINITE_VOLUMES:
        return Contender("", f"./{problem}", "jacobi" if problem == "cube-64" else "cosines", ()).run(problem, 1e-9, 1)[1]
    if problem in LARGE:
        return Contender("", f"./{problem}", "exact", ()).run(problem, 1e-10, 1)[1]
    # Hairer and Wanner's test set, and the Bari test set for HIRES and the amplifier.
    return np.array({
        "rober": [0.1786592114209946e-1, 0.7274751468436319e-7, 0.9821340061103859],
        "amplifier": [-0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241,
                      2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548],
        "vdpol": [0.1706167732170456e1, -0.8928097010248257],
        "hires": [0.7371312573325668e-3, 0.1442485726316185e-3, 0.5888729740967575e-4, 0.1175651343283149e-2,
                  0.2386356198831331e-2, 0.6238968252742796e-2, 0.2849998395185769e-2, 0.2850001604814231e-2],
    }["rober" if problem == "robertson-dae" else problem])


def error(problem, state):
    """In the maximum norm: absolute on the PDEs, relative on the stiff problems, and to the largest
    unknown on the large systems."""
    if state is None:
        return np.inf
    wanted = reference(problem)
    if problem in LARGE:
        return np.max(abs(state - wanted)) / np.max(abs(wanted))
    if state.size == 205 * 208:
        state = state.reshape(205, 208)[2:203, 2:203].ravel()
    return np.nan_to_num(np.max(abs(state - wanted) / (abs(wanted) if wanted.size <= 1000 else 1)), nan=np.inf)


def sweep(problem, contender, goal, repeats, failures=3):
    """(error, seconds, setting) down the ladder, until two runs have met the goal or so many have failed."""
    points = []
    for setting in contender.ladder:
        seconds, state = contender.run(problem, setting, repeats)
        points.append((error(problem, state), seconds, setting))
        if sum(point[0] <= goal for point in points) == 2 or sum(point[1] == np.inf for point in points) == failures:
            break
    return points


def back_to_back(problem, entries, repeats):
    """The best time of each (contender, setting), over rounds in which they take turns."""
    return np.min([[c.run(problem, setting, repeats)[0] for c, setting in entries] for _ in range(ROUNDS)], axis=0)


def draw(problem, curves):
    """Every run is a mark. A line joins those that no other run of the contender beats."""
    figure, axes = plt.subplots(figsize=(5.2, 4.2), layout="constrained")
    for k, (contender, points) in enumerate(curves.items()):
        runs = sorted((e, 1e3 * s) for e, s, _ in points if e < 0.1)
        front = [run for i, run in enumerate(runs) if all(run[1] < other[1] for other in runs[:i])]
        if runs:
            look = {"color": f"C{k}", "marker": "osD^vPX"[k], "markersize": 3.5}
            axes.loglog(*zip(*runs), linestyle="none", alpha=0.35, **look)
            axes.loglog(*zip(*front), "-" if contender.program == SIMI else "--", linewidth=1, label=contender.label, **look)
    axes.set(title=problem, xlabel="error at the end", ylabel="time (ms)")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    figure.savefig(f"{problem}.svg", metadata={"Date": None, "Creator": None})


def to_targets(problem, targets, contenders):
    """Each side takes its cheapest setting that meets the target."""
    curves = {contender: sweep(problem, contender, min(targets), 2) for contender in contenders}
    draw(problem, curves)
    for target in targets:
        met = {c: [point for point in points if point[0] <= target] for c, points in curves.items()}
        entries = [(c, min(points, key=lambda point: point[1])[2]) for c, points in met.items() if points]
        times = list(zip(back_to_back(problem, entries, 3), entries))
        peers = [entry for entry in times if entry[1][0].program != SIMI]
        theirs, (peer, _) = min(peers, key=lambda entry: entry[0], default=(np.inf, (Contender("no peer", "", "", ()), 0)))
        for seconds, (contender, setting) in times:
            ratio = f"{theirs / seconds:5.2f} times as fast as {peer.label}" if contender.program == SIMI else ""
            print(f"{problem} to {target:.0e}: {contender.label:28} {setting:8.3g} {1e3 * seconds:7.1f} ms {ratio}")


def at_equal_error(problem, ours, peers, repeats):
    """Fits log time to log error for each, and compares the fits at an error of 3e-6. Returns the least ratio."""
    curves = {contender: [] for contender in [ours, *peers]}
    for setting in ours.ladder:
        for contender, seconds in zip(curves, back_to_back(problem, [(c, setting) for c in curves], repeats)):
            curves[contender].append((error(problem, contender.run(problem, setting, 1)[1]), seconds, setting))
    draw(problem, curves)
    times = []
    for contender, points in curves.items():
        finished = [point[:2] for point in points if point[1] < np.inf]
        fitted = np.polyval(np.polyfit(*np.log(finished).T, 1), np.log(10**-5.5)) if finished[1:] else np.inf
        times.append(1e3 * np.exp(fitted))
        runs = f"{len(finished)} of {len(points)} runs finished"
        print(f"{problem}: {contender.label:8} {times[-1]:8.3f} ms, {times[-1] / times[0]:5.2f} of simi's ({runs})")
    return min(times[1:]) / times[0]


def reaction_diffusion():
    peer = "./reaction-diffusion"
    to_targets("reaction-diffusion", [1e-3, 1e-5], [
        Contender("simi", SIMI, "adaptive", tolerances(4, 10)),
        Contender("CVODE", peer, "cvode", tolerances(4, 10)),
        Contender("ARKODE, fixed step", peer, "arkode", counts(6, 100)),
    ])


def gray_scott():
    to_targets("gray-scott", [1e-3, 1e-6], [
        Contender("simi", SIMI, "adaptive", tolerances(3, 9)),
        Contender("simi, two threads", SIMI, "adaptive", tolerances(3, 9), threads=2),
        Contender("CVODE", "./gray-scott", "cvode", tolerances(3, 9)),
        Contender("ARKODE, fixed step", "./gray-scott", "arkode", counts(25, 60)),
    ])


def convection_diffusion():
    """An absolute tolerance above epsilon lets the tails turn negative, so a small one is tried too."""
    peer, ladder = "./convection-diffusion", tolerances(2, 8, 2)
    to_targets("convection-diffusion", [1e-3, 1e-5], [
        Contender("simi", SIMI, "adaptive", ladder[2:]),
        Contender("simi, EX-BDF3 in one pass", SIMI, "adaptive-EX-BDF3", tolerances(3, 8)),
        Contender("simi, the same, fixed step", SIMI, "EX-BDF3", counts(8, 140)),
        Contender("CVODE, lines", peer, "cvode-lines", ladder[2:]),
        Contender("CVODE, lines, atol 1e-8", peer, "cvode-lines", ladder, atol_cap=1e-8),
        Contender("CVODE, lines, order 3", peer, "cvode-lines-3", ladder[2:]),
        Contender("CVODE, plain, atol 1e-8", peer, "cvode-plain", ladder, atol_cap=1e-8),
    ])


def designed():
    """Each scheme with a fixed step and under a tolerance, at its cheapest setting that meets the target."""
    names = ["EX-BDF4", "AB-BDF4", "SSP2-BDF3", "CD-BDF3", "CD-BDF4"]
    contenders = [Contender(f"{name}, fixed step", SIMI, name, counts(200, 3000)) for name in names]
    contenders += [Contender(f"{name}, tolerance", SIMI, f"adaptive-{name}", tolerances(3, 9, 2)) for name in names]
    contenders.append(Contender("variable order", SIMI, "adaptive", tolerances(3, 9, 2)))
    targets = [1e-3, 1e-5]
    curves = {contender: sweep("burgers", contender, min(targets), 1, failures=np.inf) for contender in contenders}
    for target in targets:
        met = {c: [point for point in points if point[0] <= target] for c, points in curves.items()}
        entries = [(c, min(points, key=lambda point: point[1])[2]) for c, points in met.items() if points]
        for seconds, (contender, setting) in zip(back_to_back("burgers", entries, 1), entries):
            print(f"burgers to {target:.0e}: {contender.label:24} {setting:8.3g} {1e3 * seconds:7.1f} ms")


def small():
    ladder = tolerances(4, 9, 2)
    for label, method in [("simi", "adaptive"), ("simi by the macro", "macro")]:
        ratios = [
            at_equal_error(problem, Contender(label, SIMI, method, ladder, scale), [Contender("diffsol", DIFFSOL, "bdf", ladder, scale)], 10)
            for problem, scale in [("rober", 1e-6), ("hires", 1e-4), ("vdpol", 1.0)]
        ]
        print(f"geometric mean: {label} is {np.exp(np.mean(np.log(ratios))):.2f} times as fast as diffsol")


def bruss():
    ladder = tolerances(4, 9, 2)
    at_equal_error("bruss", Contender("simi", SIMI, "adaptive", ladder), [Contender("CVODE", "./bruss", "cvode", ladder)], 2)


def large(problem, ladder, target, rounds):
    """Fits log time and log factorisations to log error for each, and compares the fits at the target."""
    dense = problem == "coagulation"
    scale = 1.0 if problem.startswith("brusselator") else 1e-4
    contenders = [
        Contender("simi", SIMI, "dense" if dense else "sparse", ladder, scale),
        Contender("CVODE", f"./{problem}", "exact", ladder, scale),
        Contender("diffsol", DIFFSOL, "bdf", ladder, scale),
        Contender("SciPy BDF", SCIPY, "BDF", ladder, scale),
    ]
    if problem in FINITE_VOLUMES:
        peers = [Contender(f"CVODE, {method}", f"./{problem}", method, ladder) for method in FINITE_VOLUMES[problem]]
        contenders = [Contender("simi", SIMI, "adaptive", ladder), *peers]
    if problem == "elements":
        contenders = [Contender("simi", SIMI, "adaptive", ladder), Contender("IDA", "./elements", "ida", ladder)]
    if problem == "brusselator-128":
        # It takes more than 24 GB there.
        contenders = [contender for contender in contenders if contender.program != DIFFSOL]
    if problem in ("coagulation", "network"):
        contenders.append(Contender("SciPy LSODA", SCIPY, "LSODA", ladder, scale))
    if dense:
        contenders.append(Contender("CVODE, differences", f"./{problem}", "differences", ladder, scale))
    curves = {contender: [] for contender in contenders}
    for setting in ladder:
        turns = [[contender.counted(problem, setting, rounds) for contender in contenders] for _ in range(rounds)]
        for contender, runs in zip(contenders, zip(*turns)):
            seconds, state, factorisations = min(runs, key=lambda run: run[0])
            if state is not None:
                curves[contender].append((error(problem, state), seconds, factorisations))
    draw(problem, curves)
    for contender, points in curves.items():
        errors, *costs = np.log(points).T
        seconds, factorisations = (np.exp(np.polyval(np.polyfit(errors, cost, 1), np.log(target))) for cost in costs)
        ours = seconds if contender.program == SIMI else ours
        span = f"errors {np.exp(errors.max()):.0e} to {np.exp(errors.min()):.0e}"
        print(f"{problem}: {contender.label:20} {1e3 * seconds:8.0f} ms, {seconds / ours:5.2f} of simi's, {factorisations:4.0f} factorisations ({span})")


def brusselator():
    large("brusselator-64", (1e-4, 1e-6, 1e-8), 1e-5, 1)
    large("brusselator-128", (1e-5, 1e-7), 1e-5, 1)


def coagulation():
    large("coagulation", tolerances(3, 8, 1), 1e-5, 2)


def network():
    large("network", tolerances(4, 7, 1), 1e-7, 1)


def mass():
    ladder = tolerances(4, 8, 2)
    for problem, method, scale, repeats in [
        ("amplifier", "adaptive", 1.0, 2), ("robertson-dae", "macro", 1e-6, 10), ("robertson-dae", "adaptive", 1e-6, 10),
    ]:
        peers = [Contender("diffsol", DIFFSOL, "bdf", ladder, scale), Contender("IDA", f"./{problem}", "ida", ladder, scale)]
        label = "simi by the macro" if method == "macro" else "simi"
        at_equal_error(problem, Contender(label, SIMI, method, ladder, scale), peers, repeats)
    large("elements", tolerances(4, 8, 1), 1e-5, 2)


def finite_volumes():
    for problem in FINITE_VOLUMES:
        large(problem, tolerances(3, 6, 1), 1e-4, 3)


def scaling():
    costs = {}
    for side, threads in [(128, 1), (1024, 1), (1024, 2)]:
        simi = Contender("", SIMI, "adaptive", (), threads=threads)
        seconds = simi.run(f"diffusion-{side}", 1e-4, 5 if side < 500 else 1)[0]
        costs[side, threads] = 1e6 * seconds / side**2
        print(f"diffusion at {side}², {threads} threads: {costs[side, threads]:.2f} µs for each unknown")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"{costs[1024, 1] / costs[128, 1]:.2f} times that at 128²; two threads {costs[1024, 1] / costs[1024, 2]:.2f}; at most {peak:.0f} bytes an unknown")


def growth():
    """The memory is the most that any program has taken so far, so this row runs before the peers."""
    for problem in ["brusselator-128", "brusselator-400"]:
        seconds, state, factorisations = Contender("", SIMI, "sparse", ()).counted(problem, 1e-6, 1)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"{state.size} unknowns: {seconds:.1f} s, {factorisations} factorisations, at most {peak:.0f} MiB")


def step():
    entries = [(Contender("", SIMI, "", ()), 500), (Contender("", "./gray-scott", "hand", ()), 500)]
    ours, theirs = 1e9 * back_to_back("step-200", entries, 2) / (500 * 80000)
    gap = np.max(abs(np.subtract(*(contender.run("step-200", steps, 1)[1] for contender, steps in entries))))
    print(f"Gray-Scott step: {ours:.2f} ns an unknown against {theirs:.2f} by hand, {theirs / ours:.2f} times as fast (results {gap:.0e} apart)")


def threads():
    one, two = back_to_back("step-1024", [(Contender("", SIMI, "", (), threads=k), 30) for k in (1, 2)], 1)
    print(f"Gray-Scott at 1024²: {1e3 * two / 30:.2f} ms a step on two threads, {one / two:.2f} times as fast as on one")


ROWS = {row.__name__: row for row in [
    scaling, growth, finite_volumes, reaction_diffusion, gray_scott, convection_diffusion, designed, small, bruss, brusselator, coagulation, network, mass, step, threads,
]}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(ROWS):
        sys.exit(f"the rows are {', '.join(ROWS)}")
    for name in sys.argv[1:] or ROWS:
        ROWS[name]()
    print(f"The diagrams are in {os.getcwd()}")
