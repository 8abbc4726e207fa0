"""What a controller is told of the motion and the waves, and how its model differs from the plant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtwec import checks
from rtwec.checks import Floats
from rtwec.errors import InputError

PerDof = float | Sequence[float]
_MOTION_STREAM, _GAUGE_STREAM = 101, 102  # keep the noise apart from the wave's use of the same seed


@dataclass(frozen=True, kw_only=True)
class Sensors:
    """Errors of the position and velocity sensors; each is one number, or one for each degree of freedom.

    Noise is the standard deviation of each reading. `delay` is the age of a reading, in seconds.
    `gauge_distance` adds an elevation gauge that many metres up-wave.
    """

    position_noise: PerDof = 0.0
    velocity_noise: PerDof = 0.0
    position_bias: PerDof = 0.0
    velocity_bias: PerDof = 0.0
    delay: float = 0.0
    gauge_distance: float | None = None
    gauge_noise: float = 0.0

    def __post_init__(self) -> None:
        for name in ("position_noise", "velocity_noise"):
            if (checks.numbers(name, getattr(self, name)) < 0).any():
                raise InputError(f"{name} is negative; give a standard deviation, zero or more.")
        for name in ("position_bias", "velocity_bias"):
            checks.numbers(name, getattr(self, name))
        checks.non_negative("delay", self.delay)
        if self.gauge_distance is not None:
            checks.non_negative("gauge_distance", self.gauge_distance)
        if checks.non_negative("gauge_noise", self.gauge_noise) and self.gauge_distance is None:
            raise InputError("gauge_noise is given without a gauge; give gauge_distance too.")


def motion_error(sensors: Sensors, kind: str, dofs: int) -> Floats:
    """The "noise" or "bias" of the positions and then the velocities."""
    names = f"position_{kind}", f"velocity_{kind}"
    return np.concatenate([checks.vector(name, getattr(sensors, name), dofs) for name in names])


def reading_errors(sensors: Sensors, dofs: int, steps: int, seed: int) -> Floats:
    """The error of a reading at each plant step, so that every controller meets the same; empty if none."""
    noise, bias = motion_error(sensors, "noise", dofs), motion_error(sensors, "bias", dofs)
    if not noise.any() and not bias.any():
        return np.zeros((0, 2 * dofs))
    return bias + noise * np.random.default_rng([seed, _MOTION_STREAM]).standard_normal((steps, 2 * dofs))


def gauge_errors(sensors: Sensors, steps: int, seed: int) -> Floats:
    return sensors.gauge_noise * np.random.default_rng([seed, _GAUGE_STREAM]).standard_normal(steps)


@dataclass(frozen=True, kw_only=True)
class ModelError:
    """How the controllers' model differs from the plant.

    The factors scale the whole inertia (added mass included), all linear damping (radiation
    included), and the stiffness. `fit_order` fits the radiation again at another order.
    """

    mass_factor: float = 1.0
    damping_factor: float = 1.0
    stiffness_factor: float = 1.0
    fit_order: int | None = None

    def __post_init__(self) -> None:
        for name in ("mass_factor", "damping_factor", "stiffness_factor"):
            checks.positive(name, getattr(self, name))
        if self.fit_order is not None:
            checks.whole("fit_order", self.fit_order, 1)
