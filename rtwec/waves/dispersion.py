"""Linear waves in water of any depth. Deep water has a depth of infinity or None."""

import math

import numpy as np

from rtwec.checks import Floats
from rtwec.errors import InputError, warn
from rtwec.hydro.dispersion import GRAVITY, wavenumber

_BREAKING_STEEPNESS = 1 / 7


def group_velocity(omega: Floats, depth: float | None, gravity: float = GRAVITY) -> Floats:
    number = wavenumber(omega, depth, gravity)
    if depth is None or math.isinf(depth):
        return omega / (2 * number)
    twice = np.minimum(2 * number * depth, 100.0)
    return omega / (2 * number) * (1 + twice / np.sinh(twice))


def check_steepness(description: str, height: float, period: float) -> None:
    if height > 1e4 or period < 1e-4 or period > 1e6:
        raise InputError(f"The sea ({description}) is far beyond any real one; give metres and seconds.")
    if height * math.tau > _BREAKING_STEEPNESS * GRAVITY * period * period:
        warn(f"The sea ({description}) is so steep that it would break; check its numbers and their units.")
