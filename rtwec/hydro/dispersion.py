"""Linear water waves."""

import numpy as np

from rtwec.checks import Floats

GRAVITY = 9.81
SEA_WATER_DENSITY = 1025.0


def wavenumber(omega: Floats, depth: float | None, gravity: float = GRAVITY) -> Floats:
    """The root of ω² = g k tanh kh, for frequencies above zero. No depth means deep water."""
    deep = np.asarray(omega) ** 2 / gravity
    if depth is None or np.isinf(depth):
        return deep
    goal = deep * depth
    kh = goal / np.sqrt(np.tanh(goal))
    for _ in range(5):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - goal) / (tanh + kh * (1 - tanh**2))
    return kh / depth
