"""Fitting one group of coupled degrees of freedom, and choosing its order."""

from typing import NamedTuple

import numpy as np

from rtwec import progress
from rtwec.checks import Floats
from rtwec.hydro.bands import band_top, damping_peaks, estimate_added_mass_inf
from rtwec.hydro.fit_target import Target, make_target
from rtwec.hydro.passivity import passive_output, state_response
from rtwec.hydro.poles import Realiser, refine

KERNEL_TOLERANCE = 0.01
DAMPING_TOLERANCE = 0.005
# Where the tolerances are out of reach, more states must cut the error by this factor to be worth having.
WORTHWHILE = 0.8
PATIENCE = 4
# A change in A∞, times the top of the band, as a share of the peak damping.
AT_ODDS = 0.05


class GroupFit(NamedTuple):
    a: Floats
    b: Floats
    c: Floats
    d: Floats
    added_mass_inf: Floats


class _Candidate(NamedTuple):
    """A scaled model, and its error as a multiple of what is tolerated."""

    excess: float
    model: GroupFit


def fit_group(
    omega: Floats, added_mass: Floats, damping: Floats, added_mass_inf: Floats | None, order: int | None
) -> GroupFit:
    top = band_top(omega, damping)
    root = np.sqrt(damping_peaks(damping))
    unit, inside = np.outer(root, root), omega <= top
    omega, added_mass, damping = omega[inside] / top, added_mass[inside] * top / unit, damping[inside] / unit

    def search(inertia: Floats, *, free: bool) -> _Candidate:
        excess, model = _search(make_target(omega, added_mass - inertia, damping, free_inertia=free), order)
        return _Candidate(excess, model._replace(added_mass_inf=inertia + model.added_mass_inf))

    best = None if added_mass_inf is None else search(added_mass_inf * top / unit, free=False)
    estimate = estimate_added_mass_inf(omega, added_mass, damping)
    # A given A∞ that is at odds with the other frequencies spoils every fit.
    if best is None or (best.excess > 1 and np.abs(estimate - best.model.added_mass_inf).max() > AT_ODDS):
        estimated = search(estimate, free=True)
        if best is None or estimated.excess < (0.3 if order else WORTHWHILE) * best.excess:
            best = estimated
    a, b, c, d, inertia = best.model
    a, b, c = _balanced(a, b, c)
    # States keep the size of a displacement, whatever the size of the body.
    mean = np.exp(np.log(root).mean())
    return GroupFit(a * top, b * root / mean, root[:, None] * c * mean * top, d * unit, inertia * unit / top)


def _search(target: Target, order: int | None) -> _Candidate:
    realiser = Realiser(target)
    if order is not None:
        return _candidate(realiser, target, order)
    orders = range(2, 10 + 6 * target.size + 1, 1 if target.size < 3 else 2 * ((target.size + 1) // 3))
    best, fruitless = _candidate(realiser, target, orders[0]), 0
    with progress.task("Fitting the radiation model") as advance:
        for trial in orders[1:]:
            if best.excess <= 1 or (fruitless >= PATIENCE and trial > 4 + 3 * target.size):
                break
            candidate = _candidate(realiser, target, trial)
            better = candidate.excess <= max(1, WORTHWHILE * best.excess)
            best, fruitless = (candidate, 0) if better else (best, fruitless + 1)
            advance(1)
    return best


def _candidate(realiser: Realiser, target: Target, order: int) -> _Candidate:
    modes = refine(realiser.modes(order), target, iterations=max(8, 120 // (target.size + 1)))
    a, b = modes.state_matrices()
    c, d = passive_output(a, b, target, modes.inertia)
    wanted = target.kernel - 1j * target.omega[:, None, None] * modes.inertia
    error = c @ state_response(a, b, target.omega) + d - wanted
    overall = np.linalg.norm(error * target.weight) / np.linalg.norm(wanted * target.weight)
    in_waves = np.linalg.norm(np.diagonal(error.real, axis1=1, axis2=2) * target.wave_weight, axis=0).max()
    excess = max(float(overall) / KERNEL_TOLERANCE, in_waves / DAMPING_TOLERANCE)
    return _Candidate(float(excess), GroupFit(a, b, c, d, modes.inertia))


def _balanced(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """The same model with equal, diagonal Gramians."""
    from scipy.linalg import solve_continuous_lyapunov

    def root(gramian: Floats) -> Floats:
        values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
        return vectors * np.sqrt(np.maximum(values, 1e-8 * values[-1] + 1e-100))

    reach = root(solve_continuous_lyapunov(a, -b @ b.T))
    sight = root(solve_continuous_lyapunov(a.T, -c.T @ c))
    _, values, right = np.linalg.svd(sight.T @ reach)
    change = reach @ right.T / np.sqrt(values)
    return np.linalg.solve(change, a @ change), np.linalg.solve(change, b), c @ change
