"""What `solve_ivp` offers beyond SciPy's tests, and how it treats callbacks."""

import math
import pickle
import subprocess
import sys
import traceback

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import simi

TIGHT = {"rtol": 1e-8, "atol": 1e-10}


def convection(dtype):
    """A stiff band that is not symmetric, a start, and the exact solution at 0.1."""
    n = 30
    a = scipy.sparse.diags_array([200.0, 900.0, -2000.0, 800.0], offsets=[-2, -1, 0, 1], shape=(n, n)).toarray()
    a = a * (1 + 0.3j if dtype is complex else 1)
    y0 = np.linspace(1, 2, n).astype(dtype)
    return a, y0, scipy.linalg.expm(0.01 * a) @ y0


def packed(a):
    return np.array([np.pad(np.diag(a, k), (max(k, 0), max(-k, 0))) for k in (1, 0, -1, -2)])


@pytest.mark.parametrize("dtype", [float, complex])
def test_every_kind_of_jacobian_gives_the_solution_in_few_steps(dtype):
    a, y0, exact = convection(dtype)
    sparse = scipy.sparse.csr_array(a)
    for options in [
        {},
        {"jac": a},
        {"jac": sparse},
        {"jac": lambda t, y: a.tolist()},
        {"jac": lambda t, y: sparse},
        {"jac_sparsity": a != 0},
        {"lband": 2, "uband": 1},
        {"lband": 2, "uband": 1, "jac": lambda t, y: packed(a)},
        {"lband": 2, "uband": 1, "jac": a},
        {"vectorized": True},
    ]:
        found = simi.solve_ivp(lambda t, y: a @ y, (0, 1000), y0, t_eval=[0.01, 1000], **TIGHT, **options)
        assert found.success and found.nfev < 4000, options
        np.testing.assert_allclose(found.y, np.transpose([exact, 0 * exact]), atol=1e-6)


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_array, lambda m: lambda t, y: m])
def test_a_singular_mass_matrix_has_its_guess_made_consistent(kind):
    found = simi.solve_ivp(
        lambda t, y: [-y[1], y[1] ** 3 + y[1] - 2 * y[0]],
        (0, 0.5625 + 0.5 * math.log(2)),
        [1, 5],
        mass=kind([[1.0, 0], [0, 0]]),
        **TIGHT,
    )
    np.testing.assert_allclose(found.y[1, [0, -1]], [1, 0.5], atol=1e-6)


def test_bounds_and_discontinuities():
    drained = simi.solve_ivp(lambda t, y: [-math.sqrt(y[0])], (0, 3), [1], bounds=(0, np.inf), dense_output=True)
    assert drained.success and drained.sol(np.linspace(0, 3, 500)).min() >= 0 and drained.y[0, -1] < 1e-6
    pulse = simi.solve_ivp(lambda t, y: [500 <= t < 501], (0, 1e4), [0], discontinuities=[500, 501], dense_output=True)
    assert pulse.y[0, -1] == pytest.approx(1) and pulse.sol(500.25) == pytest.approx(0.25)
    assert (np.diff(pulse.t) > 0).all() and (np.diff(pulse.sol.ts) > 0).all()


OWN = simi.Scheme("struct Mine { form: additive, order: 3, explicit: { sigma: z^3 - (z - 1)^3 }, implicit: bdf(3) }")


@pytest.mark.parametrize("method", ["BDF", "ssp-bdf4", "SBDF4", OWN])
def test_an_explicit_term_with_any_scheme(method):
    found = simi.solve_ivp(
        lambda t, y, k: -k * (y - np.cos(t)),
        (0, 2),
        [1.0],
        method,
        args=(1e4,),
        explicit=lambda t, y, k: y**2 - np.cos(t) ** 2 - np.sin(t),
        **TIGHT,
    )
    np.testing.assert_allclose(found.y[0], np.cos(found.t), atol=1e-7)


def test_a_failure_keeps_what_came_before_and_names_its_cause():
    found = simi.solve_ivp(lambda t, y: y**2, (0, 2), [1.0], dense_output=True, **TIGHT)
    assert (found.status, found.success) == (-1, False) and "at t = 0.9999" in found.message
    assert found.sol(0.5) == pytest.approx(2) and found.t[-1] == pytest.approx(1)
    found = simi.solve_ivp(lambda t, y: [np.nan], (0, 1), [1.0])
    assert found.status == -1 and found.t.tolist() == [0] and "equation 0" in found.message


def test_the_result_is_a_dictionary_too_and_its_solution_extends_beyond_the_ends():
    found = simi.solve_ivp(lambda t, y: [1.0], (3, 1), [3.0], dense_output=True)
    np.testing.assert_allclose(found["sol"]([3.001, 2, 0.5, -5]), [[3.001, 2, 0.5, -5]])
    plain = simi.solve_ivp(lambda t, y: -y, (0, 1), [1.0])
    assert (pickle.loads(pickle.dumps(plain)).y == plain.y).all()


class Own(Exception):
    pass


def failing(t, y):
    if t > 0.5:
        raise Own("mine")
    return -1e4 * y


@pytest.mark.parametrize("role", ["fun", "explicit", "events", "jac", "mass"])
def test_an_exception_comes_out_as_itself(role):
    options = {"fun": lambda t, y: -1e4 * (y**3 - np.sin(9 * t) - 2), role: failing}
    if role == "mass":
        options[role] = lambda t, y: 1 + 0 * failing(t, y)
    elif role == "jac":
        options[role] = lambda t, y: 3 * y * failing(t, y)
    with pytest.raises(Own, match="mine") as raised:
        simi.solve_ivp(t_span=(0, 10), y0=[1.0], **options)
    assert traceback.extract_tb(raised.tb)[-1].name == "failing"


def test_a_callback_may_keep_and_change_its_argument_reuse_its_result_and_solve():
    kept, out = [], np.empty(4)

    def rude(t, y):
        kept.append((y, y.copy()))
        out[::2] = -y
        if len(kept) % 2:
            y[:] = np.nan
            kept[-1][1][:] = np.nan
        assert simi.solve_ivp(lambda t, y: [1.0], (0, 1), [0.0]).success
        return out[::2]

    np.testing.assert_allclose(simi.solve_ivp(rude, (0, 1), [1, 2], **TIGHT).y[:, -1], [1 / np.e, 2 / np.e], rtol=1e-6)
    for argument, copy in kept:
        np.testing.assert_array_equal(argument, copy)


@pytest.mark.parametrize(
    "value",
    [(1, 2), [1, 2.0], range(1, 3), np.float32([1, 2]), np.array([1, 2], ">f8"), np.array([[1.0], [2.0]])]
    + [np.frombuffer(b"0" + np.array([1.0, 2.0]).tobytes(), offset=1)],
)
def test_any_list_of_numbers_may_be_returned(value):
    np.testing.assert_allclose(simi.solve_ivp(lambda t, y: value, (0, 1), [0, 0]).y[:, -1], [1, 2])


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"fun": lambda t, y: [1.0]}, ValueError, "shape"),
        ({"fun": lambda t, y: np.ones(3)}, ValueError, "shape"),
        ({"fun": lambda t, y: None}, TypeError, "None"),
        ({"fun": lambda t, y: ["1", "2"]}, TypeError, "numbers"),
        ({"fun": lambda t, y: 1j * y}, TypeError, "complex `y0`"),
        ({"fun": 3}, TypeError, "callable"),
        ({"events": lambda t, y: y}, ValueError, "one number"),
        ({"jac": np.eye(3)}, ValueError, "`jac`"),
        ({"mass": scipy.sparse.eye_array(3)}, ValueError, "`mass`"),
        ({"bounds": (2, 3)}, ValueError, "lower"),
        ({"bounds": ([0, 0, 0], 3)}, ValueError, "bounds"),
        ({"method": "SSP-BFD4"}, ValueError, "did you mean SSP-BDF4"),
        ({"method": "SBDF2"}, ValueError, "`explicit`"),
        ({"rtol": np.nan}, ValueError, "rtol"),
        ({"atol": [1, 2, 3]}, ValueError, "`atol` has wrong shape"),
        ({"max_step": np.nan}, ValueError, "max_step"),
        ({"t_span": (0, np.nan)}, ValueError, "finite"),
        ({"t_eval": [np.nan]}, ValueError, "t_eval"),
        ({"discontinuities": [np.inf]}, ValueError, "finite"),
        ({"lband": -1}, ValueError, "lband"),
    ],
)
def test_bad_input_is_named(options, kind, words):
    with pytest.raises(kind, match=words):
        simi.solve_ivp(**{"fun": lambda t, y: -y, "t_span": (0, 1), "y0": [1.0, 1.0], **options})


def test_a_ball_that_is_restarted_at_each_bounce_stays_on_the_floor():
    def hit(t, y):
        return y[0]

    hit.terminal, hit.direction = True, -1
    t, y = 0, [1, 0]
    for _ in range(60):
        found = simi.solve_ivp(lambda t, y: [y[1], -9.81], (t, 10), y, events=hit)
        assert found.status == 1 and abs(found.y[0, -1]) < 1e-5
        t, y = found.t[-1], [0, -0.8 * found.y[1, -1]]
    assert t == pytest.approx(9 * np.sqrt(2 / 9.81), rel=0.02)


def test_runs_within_runs_end_as_any_recursion_does():
    def endless(t, y):
        return simi.solve_ivp(endless, (0, 1), y).y[:, -1]

    with pytest.raises(RecursionError):
        endless(0, [1.0])
    assert simi.solve_ivp(lambda t, y: -y, (0, 1), [1]).success


def test_python_exits_while_a_daemon_thread_is_in_a_callback():
    script = """
import simi, threading, time
threading.Thread(target=simi.solve_ivp, args=(lambda t, y: [y[1], -y[0]], (0, 1e6), [1, 0]), daemon=True).start()
time.sleep(0.2)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")
