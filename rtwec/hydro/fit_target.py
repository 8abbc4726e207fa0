"""The radiation kernel of a group of coupled degrees of freedom, scaled and weighted for fitting."""

from dataclasses import dataclass

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.hydro.interpolation import running_median, spline

MAX_SAMPLES = 200
WIDEST_GAP = 0.0125
# Damping is fitted relative to its own size down to this share of its peak, since power goes as 1/B.
DAMPING_FLOOR = 0.1


@dataclass(frozen=True)
class Target:
    """`kernel` = B + iω(A − A∞) against `omega`, which runs to 1; each diagonal of B peaks near 1.

    The weights are those of the real and imaginary parts in least squares. `share` is the part of the band
    that each sample stands for, and `wave_weight` measures relative error in damping where waves are.
    """

    omega: Floats
    kernel: Complexes
    share: Floats
    real_weight: Floats
    imag_weight: Floats
    wave_weight: Floats
    free_inertia: bool

    @property
    def size(self) -> int:
        return self.kernel.shape[1]


def diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def damping_peaks(damping: Floats) -> Floats:
    """The height of each diagonal of damping, spikes aside."""
    smooth = running_median(diagonal(damping), 1).max(axis=0)
    return np.where(smooth > 0, smooth, np.abs(diagonal(damping)).max(axis=0))


def half_peak_ends(omega: Floats, damping: Floats) -> Floats:
    """For each degree of freedom, the highest frequency at which damping is half its peak."""
    smooth = running_median(diagonal(damping), 2)
    strong = smooth >= 0.5 * smooth.max(axis=0)
    return omega[len(omega) - 1 - np.argmax(strong[::-1], axis=0)]


def band_top(omega: Floats, damping: Floats) -> float:
    """Where the fitted band ends. Beyond it a BEM run holds little but the noise of its mesh."""
    radiating = damping_peaks(damping) > 0
    reach = 3 * half_peak_ends(omega, damping)[radiating].max() if radiating.any() else np.inf
    return float(omega[max(np.searchsorted(omega, reach * (1 + 1e-9), side="right"), min(len(omega), 4)) - 1])


def impulse_response(omega: Floats, damping: Floats, times: Floats) -> Floats:
    """K(t) = (2/π)∫B cos ωt dω, with B faded out beyond its ends so that a cut band does not ring."""
    grid = (np.arange(1500) + 0.5) * (3 * omega[-1] / 1500)
    fade = np.minimum(grid / omega[0], 1) ** 2 * np.minimum(omega[-1] / grid, 1) ** 3
    dense = spline(omega, damping, grid) * fade[:, None, None]
    return np.tensordot(np.cos(np.outer(times, grid)), dense, 1) * (2 / np.pi) * (grid[1] - grid[0])


def estimate_added_mass_inf(omega: Floats, added_mass: Floats, damping: Floats) -> Floats:
    """Ogilvie's relation, A∞ = A(ω) + ∫K(t) sin ωt dt / ω, taken as a median over the band."""
    step = 0.2 / omega[-1]
    times = np.arange(750) * step
    at = np.linspace(max(omega[0], 0.1 * omega[-1]), max(omega[1], 0.8 * omega[-1]), 25)
    memory = np.tensordot(np.sin(np.outer(at, times)), impulse_response(omega, damping, times), 1) * step
    return np.median(spline(omega, added_mass, at) + memory / at[:, None, None], axis=0)


def make_target(omega: Floats, added_mass: Floats, damping: Floats, *, free_inertia: bool) -> Target:
    """From scaled data, with A∞ already taken off `added_mass`."""
    grid = _samples(omega)
    fade = np.minimum(grid / omega[0], 1)[:, None, None] ** 2
    real = spline(omega, damping, grid) * fade
    kernel = real + 1j * grid[:, None, None] * spline(omega, added_mass, grid)
    # Below the data the kernel is a guess, there only to keep the fit tame.
    share = np.gradient(grid) * np.where(grid < omega[0], 0.01, 1.0)
    waves = grid[:, None] <= half_peak_ends(omega, damping)
    relative = 1 / np.maximum(diagonal(real), DAMPING_FLOOR)
    wave_weight = relative * waves * np.sqrt(share[:, None] / (share @ waves))
    overall = np.sqrt(share[:, None] / (share @ np.abs(np.diagonal(kernel, axis1=1, axis2=2)) ** 2))
    real_weight = np.hypot(overall, 1.5 * wave_weight)
    imag_weight = np.hypot(overall, 0.3 * wave_weight)
    return Target(grid, kernel, share, _pairs(real_weight), _pairs(imag_weight), wave_weight, free_inertia)


def _pairs(weight: Floats) -> Floats:
    return np.sqrt(weight[:, :, None] * weight[:, None, :])


def _samples(omega: Floats) -> Floats:
    """The data's own frequencies, thinned where they crowd and filled where they are sparse."""
    _, kept = np.unique(np.floor(omega * MAX_SAMPLES + 1e-6), return_index=True)
    edges = np.concatenate([[0.0], omega[kept]])
    counts = np.ceil(np.diff(edges) / WIDEST_GAP).astype(int)
    return np.concatenate([np.linspace(*edges[k : k + 2], count + 1)[1:] for k, count in enumerate(counts)])
