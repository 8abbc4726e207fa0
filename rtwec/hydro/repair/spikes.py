"""Finding and bridging the spikes that irregular frequencies leave in a BEM run."""

from typing import NamedTuple

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.hydro.causality import implied_added_mass
from rtwec.hydro.interpolation import running_median

# A spike stands out from its neighbours by this share of the peak damping, and by this many usual steps.
HEIGHT = 0.02
SHARPNESS = 4.0
# It is bridged for between these shares of its frequency either side, as far as its skirts reach.
HALF_WIDTHS = (0.015, 0.08)
MIN_FREQUENCIES = 12


class Spike(NamedTuple):
    """`span` holds the samples disturbed around `tip`. Noise may disturb the added mass alone."""

    tip: int
    span: slice
    in_damping: bool


def find_spikes(
    omega: Floats, added_mass: Floats, damping: Floats, force: Complexes, irregular_from: float
) -> list[Spike]:
    """The spikes in one degree of freedom. Of several that overlap, only the highest."""
    least = HEIGHT * running_median(damping, 2).max()
    if len(omega) < MIN_FREQUENCIES or not least > 0:
        return []
    in_damping = _prominence(damping, least)
    height = np.maximum(in_damping, _prominence(added_mass, least / omega))
    kernel = np.asarray(damping + 1j * omega * added_mass, complex)
    taken, spikes = np.zeros(len(omega), bool), []
    for tip in np.argsort(-height, kind="stable")[: np.sum(height > 1)].tolist():
        start, stop = _skirts(omega, kernel, tip, least)
        if not taken[start - 1 : stop + 1].any():
            taken[start:stop] = True
            spikes.append(Spike(tip, slice(start, stop), bool(in_damping[start:stop].max() > 0.5)))
    return [
        spike
        for spike in spikes
        if not _is_resonance(omega, kernel, force, spike.span, omega[spike.tip] < irregular_from)
    ]


def _prominence(values: Floats, least: float | Floats) -> Floats:
    """Above 1 at a spike. A running median leaves a rising or falling curve exactly as it is."""
    steps = np.abs(np.diff(values))
    usual = running_median(np.pad(steps, (8, 9), mode="reflect"), 8)[8:-8]
    return np.abs(values - running_median(values, 3)) / np.maximum(least, SHARPNESS * usual)


def _skirts(omega: Floats, kernel: Complexes, tip: int, least: float) -> tuple[int, int]:
    """Widen the span until the curve outside runs on in line with a bridge across it."""
    near, far = (
        np.searchsorted(omega, omega[tip] * np.array([1 - share, 1 + share])) for share in HALF_WIDTHS
    )
    start, stop = max(min(int(near[0]), tip), 1), min(max(int(near[1]), tip + 1), len(omega) - 1)
    while start > max(far[0], 2) and stop < min(far[1], len(omega) - 2):
        ends = [start - 2, start - 1, stop, stop + 1]
        before, across, after = np.diff(kernel[ends]) / np.diff(omega[ends])
        if abs((before + after) / 2 - across) * (omega[stop] - omega[start - 1]) / 2 < least:
            break
        start, stop = start - 1, stop + 1
    return start, stop


def _is_resonance(omega: Floats, kernel: Complexes, force: Complexes, span: slice, regular: bool) -> bool:
    """A real resonance, as of a moonpool, is causal, and its damping follows the force squared (Haskind).

    Few samples cannot show that. But where no irregular frequency can lie, the only false spike is a solver's
    slip, which makes damping negative or leaves the force alone.
    """
    around = slice(span.start - 1, span.stop + 1)

    def feature(values: np.ndarray) -> np.ndarray:
        line = values.copy()
        bridge(omega[around], line, slice(1, len(line) - 1))
        return values - line

    at, own = omega[around], kernel[around]
    in_excitation = np.abs(feature(force[around])).max() > 0.15 * np.abs(force[around]).max()
    if regular and in_excitation and own.real.min() > -0.2 * own.real.max():
        return True
    radiated = np.abs(force[around]) ** 2 * at**3
    if len(at) > 300 or not radiated.all():
        return False
    unexplained = own.real - radiated * np.median(own.real / radiated)
    acausal = own.imag - at * implied_added_mass(omega, kernel.real, at)
    return bool(
        max(np.abs(feature(unexplained)).max(), np.abs(feature(acausal)).max())
        < 0.2 * np.abs(feature(own)).max()
    )


def bridge(omega: Floats, values: np.ndarray, span: slice) -> None:
    """Replace `values[span]` by a straight line between the samples either side, in place."""
    before, after = span.start - 1, span.stop
    share = (omega[span] - omega[before]) / (omega[after] - omega[before])
    values[span] = values[before] + np.multiply.outer(share, values[after] - values[before])
