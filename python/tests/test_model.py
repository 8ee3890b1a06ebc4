"""`Model` and `Scheme`, against closed forms."""

import multiprocessing
import pickle
from fractions import Fraction

import numpy as np
import pytest
import simi

CHAIN = simi.Model("param k = 2, x0 = 3; state x = x0, y = 0; der(x) = -k * x; der(y) = k * x;")
T = np.array([0, 0.5, 1, 2])
TIGHT = {"rtol": 1e-9}


def test_results_by_name_and_as_arrays():
    found = CHAIN.sensitivities(["x0", "k"], T, {"k": 0.7}, **TIGHT)
    x = 3 * np.exp(-0.7 * T)
    np.testing.assert_allclose(found.y, [x, 3 - x], atol=1e-7)
    np.testing.assert_allclose(found["y"], CHAIN.solve(T, [0.7, 3], **TIGHT)["y"], atol=1e-7)
    np.testing.assert_allclose(found.derivative("y", "k"), T * x, atol=1e-7)
    assert found.derivatives.shape == (2, 4, 2) and found.success and CHAIN.parameters == {"k": 2, "x0": 3}
    assert CHAIN.steady_state({"x0": 5})["y"] == pytest.approx(5)


def test_a_gradient_and_the_exceptions_of_its_cost():
    cost, slopes = CHAIN.gradient(["k"], T, lambda k, y: (y[0] ** 2, [2 * y[0], 0]), **TIGHT)
    squares = 9 * np.exp(-4 * T)
    np.testing.assert_allclose([cost, *slopes], [squares.sum(), -2 * T @ squares], rtol=1e-6)
    with pytest.raises(ZeroDivisionError):
        CHAIN.gradient(["k"], T, lambda k, y: 1 / 0)
    with pytest.raises(ValueError, match="by each state"):
        CHAIN.gradient(["k"], T, lambda k, y: (0, [1]))


def test_each_set_has_its_own_status():
    model = simi.Model("param a = 1, top = 1e300; state x = 1; der(x) = a * x^2; when x > top { stop; }")
    found = model.solve(T[:3], {"a": [-1, 4, 4 / 3, np.nan], "top": [9, 1e300, 4, 1]}, **TIGHT)
    assert found.status.tolist() == [0, -1, 1, -1] and "at t = 0.2" in found.message[1] and "`a`" in found.message[3]
    np.testing.assert_allclose(found["x"][[0, 2]], [1 / (1 + T[:3]), [1, 3, np.nan]], rtol=1e-6)
    assert model.solve(T[:3], [4 / 3, 4]).t.tolist() == [0, 0.5]
    with pytest.raises(simi.IntegrationError, match="at t = 0.2"):
        model.solve(T, {"a": 4})


def test_sets_give_the_bits_of_single_runs_on_any_threads():
    rates = np.linspace(0.1, 9, 40)
    singles = [CHAIN.sensitivities(["k"], T, {"k": k}) for k in rates]
    for threads in (1, 3):
        found = CHAIN.sensitivities(["k"], T, {"k": rates}, threads=threads)
        np.testing.assert_array_equal(found.derivative("x", "k"), [one.derivative("x", "k") for one in singles])
    np.testing.assert_allclose(CHAIN.steady_state({"x0": rates})["y"], rates, rtol=1e-5)
    assert CHAIN.solve(T, np.empty((0, 2))).y.shape == (0, 2, 4)


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
def test_a_model_goes_to_other_processes(start):
    here = CHAIN.solve(T, {"k": [1, 2]})
    with multiprocessing.get_context(start).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(CHAIN.solve, (T, {"k": [1, 2]})).y, here.y)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: simi.Model("state x = 1;\nder(x) = -y;"), ValueError, "line 2"),
        (lambda: CHAIN.solve(T, {"kk": 1}), ValueError, "no parameter `kk`"),
        (lambda: CHAIN.solve(T, [1, 2, 3]), ValueError, "shape"),
        (lambda: CHAIN.solve(T[::-1], {"k": [1, 2]}), ValueError, "`t`"),
        (lambda: CHAIN.solve(T, {"k": [1, 2]}, rtol=5), ValueError, "rtol"),
        (lambda: CHAIN.solve(T, atol=[1, 2, 3]), ValueError, "atol"),
        (lambda: CHAIN.sensitivities(["x"], T, {"k": [1, 2]}), ValueError, "that is a state"),
        (lambda: CHAIN.solve(T)["z"], KeyError, "x, y"),
        (lambda: simi.Scheme("struct A { order: 3, predictor: extrapolation(3), corrector: bdf(2) }"), ValueError, "q = 3"),
    ],
)
def test_mistakes_are_named(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


def test_a_scheme_has_its_constants_and_its_region():
    euler = simi.Scheme("struct Euler { order: 1, predictor: extrapolation(1), corrector: bdf(1) }")
    for scheme in (pickle.loads(pickle.dumps(euler)), pickle.loads(pickle.dumps(simi.Scheme.named("si-euler")))):
        assert (scheme.order, scheme.corrector.error_constant, scheme.a_alpha) == (1, Fraction(-1, 2), 90)
    # A step multiplies by (1 + i z_i) / (1 - z_r).
    region = euler.region((-2.03, 0.5), (-3, 4.01), points=50)
    np.testing.assert_array_equal(region.stable, np.hypot(1, region.z_i)[:, None] <= 1 - region.z_r)
    assert euler.advection_limit(-1) == pytest.approx(3**0.5) and region.outlines[0].shape[1] == 2


def test_a_cost_that_a_stop_has_cut_short_is_an_error():
    model = simi.Model("param k = 2; state x = 1; der(x) = -k * x; when x < 0.5 { stop; }")
    with pytest.raises(simi.IntegrationError, match="before t = 0.5"):
        model.gradient(["k"], [0.1, 0.5], lambda k, y: (y[0], [1]))
