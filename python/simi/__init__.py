"""Stiff ODEs and index-1 DAEs, by semi-implicit multistep schemes.

`solve_ivp` stands in for SciPy's. `Model` compiles declared equations, and `Scheme` proves a scheme of your own.
"""

from ._ivp import solve_ivp
from ._model import Model, Solution
from ._native import IntegrationError
from ._result import OdeResult, OdeSolution
from ._scheme import Formula, Region, Scheme

__all__ = [
    "Formula",
    "IntegrationError",
    "Model",
    "OdeResult",
    "OdeSolution",
    "Region",
    "Scheme",
    "Solution",
    "solve_ivp",
]
