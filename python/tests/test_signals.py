"""Ctrl-C stops every kind of long run."""

import signal
import time

import numpy as np
import pytest
import simi

# A thousand fast oscillators, for minutes.
RINGING = simi.Model(
    "param w = 1e3;" + "".join(f"state x{k} = 1, v{k} = 0; x{k}' = w * v{k}; v{k}' = -w * x{k};" for k in range(1000))
)


@pytest.mark.parametrize(
    "run",
    [
        lambda: simi.solve_ivp(np.multiply, (0, 1), [1.0], max_step=1e-9, t_eval=[1]),
        lambda: RINGING.solve([1e4]),
        lambda: RINGING.solve([1e4], {"w": np.full(100, 1e3)}),
        lambda: RINGING.sensitivities(["w"], [1e4]),
        lambda: RINGING.gradient(["w"], [1e4], lambda k, y: (0, y)),
        lambda: RINGING.steady_state(),
    ],
)
def test_it_stops(run):
    # A timer of the system needs no GIL to fire.
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    start = time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            run()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    # Far more than the second, since the machine may be busy; without the signal it would be minutes.
    assert time.monotonic() - start < 10
