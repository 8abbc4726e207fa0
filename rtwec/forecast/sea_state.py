"""What a causal controller may know of the sea: its statistics, never its phases."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rtwec.checks import Floats
from rtwec.hydro.dispersion import GRAVITY
from rtwec.waves.sea import Sea
from rtwec.waves.wave import Wave

_FEWEST_PERIODS = 10  # of warm-up, to read a record's height and period from


@dataclass(frozen=True)
class SeaState:
    peak_period: float
    hm0: float
    density: Callable[[Floats], Floats]  # m²·s/rad
    is_known: bool  # False where `density` is only a broad guess


def known_sea_state(sea: Sea, wave: Wave, warmup_steps: int, natural_period: float) -> SeaState:
    """A synthetic sea's own spectrum; for a record, a broad one at the height and period of its warm-up."""
    if sea.tp and not sea.is_record:
        return SeaState(sea.tp, sea.hm0, lambda omega: np.asarray(sea.spectral_density(omega)), True)
    period = 1.5 * natural_period if sea.is_record else natural_period
    hm0 = GRAVITY * period**2 / (2 * np.pi) / 40  # a moderate steepness
    if sea.is_record and warmup_steps * wave.step >= _FEWEST_PERIODS * period:
        elevation = np.ravel(wave.elevation(warmup_steps))
        variance = np.abs(np.fft.rfft(elevation))[1:] ** 2
        if variance.any():
            # Young's weighted mean is steadier than the highest bin.
            weights, frequency = (
                (variance / variance.max()) ** 2,
                np.fft.rfftfreq(warmup_steps, wave.step)[1:],
            )
            period, hm0 = float(weights.sum() / (weights @ frequency)), 4 * float(elevation.std())
    return SeaState(period, hm0, partial(_broad_density, period, hm0), False)


def _broad_density(period: float, hm0: float, omega: Floats) -> Floats:
    """The mean of Bretschneider spectra from half the period to half as much again."""
    peaks = 2 * np.pi / (period * np.geomspace(0.5, 1.5, 5))[:, None]
    ratio = peaks / np.maximum(omega, 1e-3 * peaks)
    return np.asarray((5 / 16 * hm0**2 / peaks * ratio**5 * np.exp(-1.25 * ratio**4)).mean(axis=0))
