"""A stable, passive state-space model of the radiation memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtwec import checks
from rtwec.checks import Complexes, Floats
from rtwec.errors import ComputationError, InputError, warn
from rtwec.hydro.bands import band_top, damping_peaks, trusted_ends
from rtwec.hydro.coefficients import Coefficients
from rtwec.hydro.fit import cache as fit_cache
from rtwec.hydro.fit.group import GroupFit, fit_group
from rtwec.hydro.fit.passivity import is_passive, state_response

MAX_ORDER = 120
MAX_COUPLED = 12
# Degrees of freedom coupled by less than this share of their own damping are fitted apart.
WEAK_COUPLING = 0.01
POOR_FIT = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class RadiationFit:
    """The radiation force −(c q + d v) − added_mass_inf v′, where q′ = a q + b v.

    `error` is the relative L2 error of B + iω(A − A∞) over `band`, in rad/s. Each degree of freedom is
    scaled by its peak damping, and counts beyond `band` for as far as its own data can be trusted.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    added_mass_inf: Floats
    error: float
    passive: bool
    band: tuple[float, float]

    @property
    def order(self) -> int:
        return len(self.a)

    def response(self, omega: ArrayLike) -> Complexes:
        """B + iω(A − A∞) of the model, as (len(omega), n, n)."""
        return self.c @ state_response(self.a, self.b, np.atleast_1d(np.asarray(omega, float))) + self.d

    def __repr__(self) -> str:
        return f"RadiationFit(order={self.order}, error={self.error:.2%}, passive={self.passive})"


def fit_radiation(coefficients: Coefficients, order: int | None = None) -> RadiationFit:
    """Fit `order` states in all, or else as few as give an error of about 1%."""
    groups = _coupled_groups(coefficients)
    orders = _share_out(order, groups)
    size = len(coefficients.dofs)
    given = coefficients.added_mass_inf
    # What no group covers has no memory, so its added mass is the same at every frequency.
    added_mass_inf = np.median(coefficients.added_mass, axis=0) if given is None else given.copy()
    parts = [_fit(coefficients, group, count) for group, count in zip(groups, orders, strict=True)]
    for group, part in zip(groups, parts, strict=True):
        added_mass_inf[np.ix_(group, group)] = part.added_mass_inf
    a, b, c, d = _assembled(parts, groups, size)
    if not all(is_passive(part.a, part.b, part.c, part.d) for part in parts):
        raise ComputationError(
            f"{coefficients.source}: no passive radiation fit was found; try another order."
        )
    ends = np.full(size, coefficients.omega[-1])
    for group in groups:
        ends[group] = trusted_ends(coefficients.omega, *_block(coefficients, group))
    band = (float(coefficients.omega[0]), float(ends.min()))
    error = _error(coefficients, (a, b, c, d), added_mass_inf, ends) if groups else 0.0
    fit = RadiationFit(
        a=a, b=b, c=c, d=d, added_mass_inf=added_mass_inf, error=error, passive=True, band=band
    )
    _warn_of_doubts(coefficients, fit, order)
    return fit


def _coupled_groups(coefficients: Coefficients) -> list[list[int]]:
    """The degrees of freedom that radiate, in sets with no coupling between one set and another."""
    peaks = damping_peaks(coefficients.damping)
    inside = coefficients.omega <= band_top(coefficients.omega, coefficients.damping)
    coupling = np.linalg.norm(coefficients.damping[inside], axis=0)
    linked = coupling > WEAK_COUPLING * np.sqrt(np.outer(np.diag(coupling), np.diag(coupling)))
    groups: list[list[int]] = []
    for dof in np.flatnonzero(peaks > 0).tolist():
        joined = [group for group in groups if linked[dof, group].any()]
        groups = [group for group in groups if group not in joined]
        groups.append(sorted([dof, *(member for group in joined for member in group)]))
    if (largest := max(map(len, groups), default=0)) > MAX_COUPLED:
        raise InputError(
            f"{coefficients.source}: {largest} of the degrees of freedom are coupled, and the radiation fit "
            f"takes at most {MAX_COUPLED}; choose fewer dofs."
        )
    return sorted(groups)


def _share_out(order: int | None, groups: list[list[int]]) -> list[int | None]:
    if order is None:
        return [None] * len(groups)
    order = checks.whole("the order of the radiation fit", order, max(len(groups), 1))
    if order > MAX_ORDER:
        raise InputError(f"the order of the radiation fit is {order}; give at most {MAX_ORDER}.")
    orders = [1] * len(groups)
    for _ in range(order - len(groups) if groups else 0):
        orders[int(np.argmin([o / len(g) for o, g in zip(orders, groups, strict=True)]))] += 1
    return list(orders)


def _block(coefficients: Coefficients, group: list[int]) -> tuple[Floats, Floats]:
    return coefficients.added_mass[:, group][:, :, group], coefficients.damping[:, group][:, :, group]


def _fit(coefficients: Coefficients, group: list[int], order: int | None) -> GroupFit:
    given = None if coefficients.added_mass_inf is None else coefficients.added_mass_inf[np.ix_(group, group)]
    try:
        part = fit_cache.remembered(
            fit_group, GroupFit, coefficients.omega, *_block(coefficients, group), given, order
        )
    except (np.linalg.LinAlgError, RuntimeError) as error:
        raise ComputationError(
            f"{coefficients.source}: the radiation fit failed ({error}); try another order."
        ) from error
    # Scaling there and back must not pass for a change.
    unchanged = given is not None and np.allclose(part.added_mass_inf, given, rtol=1e-12, atol=0)
    return part._replace(added_mass_inf=given) if given is not None and unchanged else part


def _assembled(parts: list[GroupFit], groups: list[list[int]], size: int) -> tuple[Floats, ...]:
    order = sum(len(part.a) for part in parts)
    a, b, c, d = (np.zeros(shape) for shape in ((order, order), (order, size), (size, order), (size, size)))
    start = 0
    for part, group in zip(parts, groups, strict=True):
        states = slice(start, start := start + len(part.a))
        a[states, states], b[states, group], c[group, states] = part.a, part.b, part.c
        d[np.ix_(group, group)] = part.d
    return a, b, c, d


def _error(
    coefficients: Coefficients, model: tuple[Floats, ...], added_mass_inf: Floats, ends: Floats
) -> float:
    """Each entry counts as far up as both its degrees of freedom are trusted."""
    a, b, c, d = model
    omega, peaks = coefficients.omega, damping_peaks(coefficients.damping)
    scale = np.divide(1, np.sqrt(peaks), out=np.zeros_like(peaks), where=peaks > 0)
    kernel = coefficients.damping + 1j * omega[:, None, None] * (coefficients.added_mass - added_mass_inf)
    inside = omega[:, None, None] <= np.minimum.outer(ends, ends)
    weight = np.sqrt(np.gradient(omega))[:, None, None] * np.outer(scale, scale) * inside
    misfit = np.linalg.norm((c @ state_response(a, b, omega) + d - kernel) * weight)
    return float(misfit / np.linalg.norm(kernel * weight))


def _warn_of_doubts(coefficients: Coefficients, fit: RadiationFit, order: int | None) -> None:
    given = coefficients.added_mass_inf
    if given is not None:
        change = np.abs(np.diag(fit.added_mass_inf - given))
        worst = int(np.argmax(change / (np.abs(np.diag(given)) + 1e-300)))
        if change[worst] > 0.02 * abs(given[worst, worst]):
            warn(
                f"{coefficients.source}: the added mass at infinite frequency of {coefficients.dofs[worst]}, "
                f"{given[worst, worst]:.4g}, does not agree with the band, which may be too short; "
                f"{fit.added_mass_inf[worst, worst]:.4g} is used."
            )
    if fit.error > POOR_FIT:
        cure = "look at the data with `rtwec hydro`" if order is None else "raise its order or leave it out"
        causes = [each for each in coefficients.findings if each.kind in ("surface-panels", "coarse-grid")]
        if causes and order is None:
            cure = f"the cause is that {causes[0].problem}"
        warn(f"{coefficients.source}: the radiation fit of order {fit.order} is {fit.error:.0%} out; {cure}.")
