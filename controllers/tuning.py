"""Choosing a controller's constants by rehearsing it in the sea state."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtwec import progress
from rtwec.checks import Floats
from rtwec.loop.controller import Context

_PRICE_OF_EXCESS = 50.0  # a limit passed by 1% costs a third of the power


def merit(context: Context, candidate: Any) -> float:
    """Useful power, marked down for passing a stroke or velocity limit."""
    power, excess = context._rehearsal(candidate)
    penalty = 1 + _PRICE_OF_EXCESS * excess
    return power / penalty if power > 0 else power * penalty


def maximise(function: Callable[[Floats], float], starts: Sequence[Floats]) -> Floats:
    """A Nelder–Mead search from the best of `starts`, over variables of order one."""
    from scipy.optimize import minimize

    with progress.task("Tuning"):
        values = [function(start) for start in starts]
        start, scale = starts[int(np.argmax(values))], abs(max(values))
        if not 0 < scale < np.inf:
            return start
        simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-5}
        found = minimize(
            lambda x: min(-function(x) / scale, 1e9), start, method="Nelder-Mead", options=options
        )
    return np.asarray(found.x)
