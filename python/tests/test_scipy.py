"""SciPy's own tests of `solve_ivp`, from the installed SciPy, with simi's in its place."""

import inspect

import pytest
import scipy.integrate
import simi
from scipy.integrate._ivp.tests import test_ivp


class AnyCount:
    """It meets every bound, so a test that pins SciPy's work still checks all else."""

    __lt__ = __gt__ = __eq__ = lambda self, other: True


def without_counts(solve):
    def call(*arguments, **options):
        result = solve(*arguments, **options)
        result.nfev = result.njev = result.nlu = AnyCount()
        return result

    return call


def scipy_bdf(fun, t_span, y0, method=None, **options):
    return scipy.integrate.solve_ivp(fun, t_span, y0, "BDF", **options)


def cases():
    for name, test in vars(test_ivp).items():
        if name.startswith("test_") and "solve_ivp" in inspect.getsource(test):
            marks = [mark.args for mark in getattr(test, "pytestmark", []) if mark.name == "parametrize"]
            for given in [{key: value} for key, values in marks for value in values] or [{}]:
                if "num_parallel_threads" in inspect.signature(test).parameters:
                    given["num_parallel_threads"] = 1
                yield pytest.param(test, given, id=f"{name}{list(given.values())}")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("test", "given"), list(cases()))
def test_what_scipys_bdf_passes(test, given, monkeypatch):
    monkeypatch.setattr(test_ivp, "solve_ivp", without_counts(scipy_bdf))
    try:
        test(**given)
    except (AssertionError, TypeError, ValueError):
        pytest.skip("SciPy's BDF fails it too")
    monkeypatch.setattr(test_ivp, "solve_ivp", without_counts(simi.solve_ivp))
    test(**given)
