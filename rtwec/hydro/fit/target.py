"""The radiation kernel of a group of coupled degrees of freedom, scaled and weighted for fitting."""

from dataclasses import dataclass

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.hydro.bands import coarseness, diagonal, estimate_added_mass_inf, half_peak_ends, trusted_ends
from rtwec.hydro.causality import implied_added_mass
from rtwec.hydro.interpolation import spline

MAX_SAMPLES = 200
WIDEST_GAP = 0.0125
# Damping is fitted relative to its own size down to this share of its peak, since power goes as 1/B.
DAMPING_FLOOR = 0.1
UNTRUSTED_WEIGHT = 0.02
INTERPOLATED_WEIGHT = 1e-4


@dataclass(frozen=True)
class Target:
    """`kernel` = B + iω(A − A∞) against `omega`, which runs to 1; each diagonal of B peaks near 1.

    `weight` measures overall error, and `wave_weight` relative error in damping where the body makes waves.
    Least squares weighs the real and imaginary parts by blends of the two.
    """

    omega: Floats
    kernel: Complexes
    weight: Floats
    real_weight: Floats
    imag_weight: Floats
    wave_weight: Floats
    free_inertia: bool
    free_stiffness: bool = False
    inertia_penalty: float = 0.005  # holds a free inertia near its estimate where the band cannot fix it

    @property
    def size(self) -> int:
        return self.kernel.shape[1]


def make_target(omega: Floats, added_mass: Floats, damping: Floats, *, free_inertia: bool) -> Target:
    """From scaled data, with A∞ already taken off `added_mass`."""
    grid = _samples(omega)
    real = spline(omega, damping, grid) * np.minimum(grid / omega[0], 1)[:, None, None] ** 2
    trusted = grid[:, None] <= trusted_ends(omega, added_mass, damping)
    implied = implied_added_mass(omega, damping, grid) + estimate_added_mass_inf(omega, added_mass, damping)
    inertia = np.where(trusted[:, :, None] & trusted[:, None, :], spline(omega, added_mass, grid), implied)
    kernel = real + 1j * grid[:, None, None] * inertia
    # Below the data and above what is trusted, the kernel is there only to keep the fit tame.
    share = np.gradient(grid)[:, None] * np.where(
        trusted & (grid >= omega[0])[:, None], 1.0, UNTRUSTED_WEIGHT
    )
    if (coarseness(omega, damping) > 1).any():
        # The file's own rows then outweigh what a spline makes up between them.
        own = np.isclose(grid[:, None], omega, rtol=1e-9).any(axis=1)
        share[own] *= (np.gradient(grid[own]) / np.gradient(grid)[own])[:, None]
        share[~own] *= INTERPOLATED_WEIGHT
    waves = grid[:, None] <= half_peak_ends(omega, damping)
    relative = 1 / np.maximum(diagonal(real), DAMPING_FLOOR)
    wave_weight = relative * waves * np.sqrt(share / np.sum(share * waves, axis=0))
    overall = np.sqrt(share / np.sum(share * diagonal(np.abs(kernel)) ** 2, axis=0))
    real_weight, imag_weight = (_pairs(np.hypot(overall, gain * wave_weight)) for gain in (1.5, 0.3))
    return Target(grid, kernel, _pairs(overall), real_weight, imag_weight, wave_weight, free_inertia)


def _pairs(weight: Floats) -> Floats:
    return np.sqrt(weight[:, :, None] * weight[:, None, :])


def _samples(omega: Floats) -> Floats:
    """The data's own frequencies, thinned where they crowd and filled where they are sparse."""
    _, kept = np.unique(np.floor(omega * MAX_SAMPLES + 1e-6), return_index=True)
    edges = np.concatenate([[0.0], omega[kept]])
    counts = np.ceil(np.diff(edges) / WIDEST_GAP).astype(int)
    return np.concatenate(
        [np.linspace(edges[k], edges[k + 1], count + 1)[1:] for k, count in enumerate(counts)]
    )
