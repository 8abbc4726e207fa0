"""Fitting one group of coupled degrees of freedom, and choosing its order."""

from typing import NamedTuple

import numpy as np

from rtwec import progress
from rtwec.checks import Complexes, Floats
from rtwec.hydro.bands import band_top, damping_peaks, diagonal, estimate_added_mass_inf
from rtwec.hydro.fit.passivity import passive_output, state_response
from rtwec.hydro.fit.poles import Modes, Realiser, refine
from rtwec.hydro.fit.target import Target, make_target

KERNEL_TOLERANCE = 0.01
DAMPING_TOLERANCE = 0.005
# Where the tolerances are out of reach, more states must cut the error by this factor to be worth having.
REQUIRED_REDUCTION = 0.8
PATIENCE = 4
POOR_FIT = 4.0
# A change in A∞, times the top of the band, as a share of the peak damping.
ADDED_MASS_MISMATCH = 0.05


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
    if best is None or (
        best.excess > 1 and np.abs(estimate - best.model.added_mass_inf).max() > ADDED_MASS_MISMATCH
    ):
        estimated = search(estimate, free=True)
        if best is None or estimated.excess < (0.3 if order else 0.5) * best.excess:
            best = estimated
    a, b, c, d, inertia = best.model
    a, b, c = balanced(a, b, c)
    # States keep the size of a displacement, whatever the size of the body.
    mean = np.exp(np.log(root).mean())
    return GroupFit(a * top, b * root / mean, root[:, None] * c * mean * top, d * unit, inertia * unit / top)


def _search(target: Target, order: int | None) -> _Candidate:
    realiser = Realiser(target)

    def refined(count: int) -> Modes:
        return refine(realiser.modes(count), target, iterations=max(8, 120 // (target.size + 1)))

    first, *others = [order] if order else orders_to_try(target.size)
    best, fruitless = _passive(refined(first), target), 0
    with progress.task("Fitting the radiation model") as advance:
        for trial in others:
            persist_to = 4 + (3 if best.excess < POOR_FIT else 7) * target.size
            if best.excess <= 1 or (fruitless >= PATIENCE and trial > persist_to):
                break
            modes, goal, fruitless = refined(trial), max(1, REQUIRED_REDUCTION * best.excess), fruitless + 1
            # Enforcing passivity is slow and adds error, so it is spared where the poles already fall short.
            if _excess(modes.response(target.omega), modes.inertia, target) <= goal:
                candidate = _passive(modes, target)
                if candidate.excess <= goal:
                    best, fruitless = candidate, 0
            advance(1)
    return best


def orders_to_try(size: int) -> list[int]:
    """Steps grow with the order: bodies far apart hear each other late, and a delay takes many states."""
    orders = [2 * max(1, size // 2)]
    while orders[-1] < min(8 + 12 * size, 72):
        fine = size < 3 and orders[-1] < 12
        orders.append(orders[-1] + (1 if fine else 2 * max(1, (size + 1) // 3, orders[-1] // 12)))
    return orders


def _passive(modes: Modes, target: Target) -> _Candidate:
    a, b = modes.state_matrices()
    c, d = passive_output(a, b, target, modes.inertia)
    excess = _excess(c @ state_response(a, b, target.omega) + d, modes.inertia, target)
    return _Candidate(excess, GroupFit(a, b, c, d, modes.inertia))


def _excess(response: Complexes, inertia: Floats, target: Target) -> float:
    """The larger of the kernel's and the damping's weighted relative L2 error, each over its tolerance."""
    wanted = target.kernel - 1j * target.omega[:, None, None] * inertia
    error = response - wanted
    overall = np.linalg.norm(error * target.weight) / np.linalg.norm(wanted * target.weight)
    in_waves = np.linalg.norm(diagonal(error.real) * target.wave_weight, axis=0).max()
    return max(float(overall) / KERNEL_TOLERANCE, float(in_waves) / DAMPING_TOLERANCE)


def balanced(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """The same model with equal, diagonal Gramians (Moore, 1981), by the square-root method."""
    from scipy.linalg import solve_continuous_lyapunov

    def root(gramian: Floats) -> Floats:
        values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
        return vectors * np.sqrt(np.maximum(values, 1e-8 * values[-1] + 1e-100))

    controllability_root = root(solve_continuous_lyapunov(a, -b @ b.T))
    observability_root = root(solve_continuous_lyapunov(a.T, -c.T @ c))
    _, values, right = np.linalg.svd(observability_root.T @ controllability_root)
    transform = controllability_root @ right.T / np.sqrt(values)
    return np.linalg.solve(transform, a @ transform), np.linalg.solve(transform, b), c @ transform
