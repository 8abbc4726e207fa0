"""Finding and bridging the spikes that irregular frequencies leave in a BEM run."""

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.hydro.interpolation import running_median

# A spike stands out from its neighbours by this share of the peak damping, and by this many usual steps.
HEIGHT = 0.02
SHARPNESS = 4.0
# It disturbs the curve for about this share of its frequency either side.
REACH = 0.03
MIN_FREQUENCIES = 12


def find_spikes(
    omega: Floats, added_mass: Floats, damping: Floats, force: Complexes
) -> list[tuple[int, slice]]:
    """The tip of each spike in one degree of freedom, and the samples that it disturbs."""
    peak = running_median(damping, 2).max()
    if len(omega) < MIN_FREQUENCIES or not peak > 0:
        return []
    height = np.maximum(_prominence(damping, HEIGHT * peak), _prominence(added_mass, HEIGHT * peak / omega))
    spikes: list[tuple[int, slice]] = []
    for tip in np.flatnonzero(height > 1).tolist():
        start = max(min(int(np.searchsorted(omega, omega[tip] * (1 - REACH))), tip), 1)
        stop = min(max(int(np.searchsorted(omega, omega[tip] * (1 + REACH))), tip + 1), len(omega) - 1)
        if spikes and start <= spikes[-1][1].stop:
            other, span = spikes.pop()
            tip, start = max(tip, other, key=lambda index: height[index]), span.start
        spikes.append((tip, slice(start, stop)))
    return [(tip, span) for tip, span in spikes if not _is_resonance(omega, damping, force, span, peak)]


def _prominence(values: Floats, least: float | Floats) -> Floats:
    """Above 1 at a spike. A running median leaves a rising or falling curve exactly as it is."""
    steps = np.abs(np.diff(values))
    usual = running_median(np.pad(steps, (8, 9), mode="reflect"), 8)[8:-8]
    return np.abs(values - running_median(values, 3)) / np.maximum(least, SHARPNESS * usual)


def _is_resonance(omega: Floats, damping: Floats, force: Complexes, span: slice, peak: float) -> bool:
    """A real resonance, as of a moonpool, obeys Haskind's relation: damping follows the force squared."""
    around = slice(span.start - 1, span.stop + 1)
    own, squared = damping[around], np.abs(force[around]) ** 2
    if own.max() - min(own[0], own[-1]) < HEIGHT * peak or own.min() < -HEIGHT * peak or not squared.all():
        return False
    ratio = own / squared / omega[around] ** 3
    usual = np.median(ratio)
    visible = own > HEIGHT * peak
    line = np.interp(omega[around], omega[around][[0, -1]], own[[0, -1]])
    follows = np.abs(ratio - usual)[visible] * squared[visible] * omega[around][visible] ** 3
    return bool(usual > 0 and follows.max(initial=0) < 0.15 * np.abs(own - line).max())


def bridge(omega: Floats, values: np.ndarray, span: slice) -> None:
    """Replace `values[span]` by a straight line between the samples either side, in place."""
    before, after = span.start - 1, span.stop
    share = (omega[span] - omega[before]) / (omega[after] - omega[before])
    values[span] = values[before] + np.multiply.outer(share, values[after] - values[before])
