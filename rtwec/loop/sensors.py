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
    """Errors of the position and velocity sensors, and an optional wave gauge.

    Noise is white, seeded, and the same for every controller. Each noise and bias of the motion is one
    number, or one for each degree of freedom. For a rotation, read radians for metres.

    Args:
        position_noise, velocity_noise: The standard deviation of each reading, m and m/s. Default 0.
        position_bias, velocity_bias: A constant error, m and m/s. Default 0.
        delay: The age of a reading, s; a multiple of the run's `step`. Default 0.
        gauge_distance: Adds an elevation gauge this many metres up-wave. Default no gauge.
        gauge_noise: The standard deviation of the gauge's reading, m. Default 0.

    Example:
        >>> sensors = rtwec.Sensors(position_noise=0.005, velocity_noise=0.005)
        >>> class Probe:
        ...     def start(self, context):
        ...         print(context.velocity_noise)
        ...     def step(self, observation):
        ...         return 0.0
        >>> device, sea = rtwec.Device.from_file("sphere"), rtwec.Sea.regular(height=2.0, period=8.0)
        >>> result = rtwec.simulate(device, None, sea, Probe(), sensors=sensors)
        [0.005]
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
    """How the model of the controllers and their estimators differs from the plant.

    Args:
        mass_factor: Scales the whole inertia, added mass included. Default 1.
        damping_factor: Scales all linear damping, radiation included. Default 1.
        stiffness_factor: Scales the stiffness. Default 1.
        fit_order: Fits the radiation again with this many states, for a BEM device. Default the plant's fit.

    Example:
        >>> class Probe:
        ...     def start(self, context):
        ...         print(round(context.model.device.inertia.item()))
        ...     def step(self, observation):
        ...         return 0.0
        >>> device = rtwec.Device(mass=2e5, damping=1e5, stiffness=1.2e5, excitation=2e5)
        >>> sea = rtwec.Sea.regular(height=2.0, period=8.0)
        >>> error = rtwec.ModelError(mass_factor=1.1)
        >>> result = rtwec.simulate(device, None, sea, Probe(), model_error=error)
        220000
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
