"""Linear hydrodynamic coefficients against frequency, in SI units and exp(+iωt)."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtwec.checks import Complexes, Floats
from rtwec.hydro.dispersion import GRAVITY, SEA_WATER_DENSITY
from rtwec.hydro.dofs import is_rotation
from rtwec.hydro.interpolation import interpolate_excitation, spline

if TYPE_CHECKING:
    from rtwec.hydro.fit.radiation import RadiationFit

# By whether the degree of freedom is a rotation.
UNITS = {
    False: {"mass": "kg", "damping": "N·s/m", "stiffness": "N/m", "force": "N/m"},
    True: {"mass": "kg·m²", "damping": "N·m·s/rad", "stiffness": "N·m/rad", "force": "N·m/m"},
}


@dataclass(frozen=True)
class Finding:
    """Something that a check found, at the frequencies `omega`, and what was done about it.

    A `minor` finding is too small to change a result, so reading the file does not warn of it.
    """

    kind: str
    problem: str
    action: str
    omega: tuple[float, ...] = ()
    minor: bool = False

    def __str__(self) -> str:
        return f"{self.problem}; {self.action}."


class Afloat(NamedTuple):
    """What a file says of a body at rest."""

    volume: float = math.nan
    waterplane: float = math.nan
    centre: list[float] | None = None  # of rotation


@dataclass(frozen=True, kw_only=True, eq=False)
class Coefficients:
    """The coefficients of n degrees of freedom at nw rising frequencies.

    `added_mass` and `damping` are (nw, n, n); `excitation` is (nw, n), per metre of wave amplitude.
    What the source lacks is None, and single entries of `mass` or `displaced_mass` that it lacks are NaN.
    """

    omega: Floats
    added_mass: Floats
    damping: Floats
    excitation: Complexes
    dofs: tuple[str, ...] = ("heave",)
    turning: tuple[bool, ...] = ()  # where the names do not say which are rotations
    added_mass_inf: Floats | None = None
    mass: Floats | None = None
    stiffness: Floats | None = None
    displaced_mass: Floats | None = None
    afloat: tuple[Afloat, ...] = ()  # of the body that each degree of freedom moves
    # Of a mooring, a PTO or the structure. The like stiffness is part of `stiffness`.
    external_damping: Floats | None = None
    # No irregular frequency lies below this.
    irregular_from: float = 0.0
    density: float = SEA_WATER_DENSITY
    gravity: float = GRAVITY
    depth: float = math.inf
    heading: float = 0.0
    source: str = "coefficients"
    findings: tuple[Finding, ...] = ()
    identified: "RadiationFit | None" = (
        None  # of a measured impedance, with which its mass and stiffness were found
    )

    @property
    def rotational(self) -> tuple[bool, ...]:
        return self.turning or tuple(is_rotation(dof) for dof in self.dofs)

    def excitation_at(self, omega: ArrayLike) -> Complexes:
        """Excitation, (len(omega), n): continued to ω = 0 below the band, and zero above it."""
        return interpolate_excitation(self.omega, self.excitation, _frequencies(omega))

    def added_mass_at(self, omega: ArrayLike) -> Floats:
        """Added mass, (len(omega), n, n), held at its end values outside the band."""
        return spline(self.omega, self.added_mass, _frequencies(omega))

    def damping_at(self, omega: ArrayLike) -> Floats:
        """Damping, (len(omega), n, n): falling as ω² below the band, and zero above it."""
        at = _frequencies(omega)
        fade = np.minimum(at / self.omega[0], 1.0) ** 2 * (at <= self.omega[-1] * (1 + 1e-6))
        return spline(self.omega, self.damping, at) * fade[:, None, None]

    def __repr__(self) -> str:
        band = f"{len(self.omega)} frequencies from {self.omega[0]:.3g} to {self.omega[-1]:.3g} rad/s"
        return f"Coefficients({self.source}: {', '.join(self.dofs)}; {band})"


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.5g}"


def point_text(point: ArrayLike) -> str:
    return f"({', '.join(f'{round(value, 4) + 0.0:g}' for value in np.ravel(point).tolist())})"


def _frequencies(omega: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(omega, dtype=float))
