"""The floating bodies: Cummins' equation with state-space radiation."""

import copy
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rtwec import checks
from rtwec.checks import Complexes, Floats
from rtwec.errors import InputError, warn
from rtwec.hydro.coefficients import Coefficients
from rtwec.hydro.dispersion import GRAVITY, SEA_WATER_DENSITY
from rtwec.hydro.dofs import is_rotation
from rtwec.hydro.fit.radiation import RadiationFit, fit_radiation
from rtwec.hydro.read import read_hydro
from rtwec.hydro.readers.formats import is_built_in
from rtwec.plant.hulls import BUILT_IN_HULLS, fit_hull
from rtwec.plant.state_space import mechanical_form, radiation_matrices
from rtwec.plant.terms.drag import Drag
from rtwec.plant.terms.term import Term
from rtwec.plant.terms.users import users_terms

if TYPE_CHECKING:
    import control

    from rtwec.loop.sensors import ModelError

_MESH_NOISE, _ROUNDING = 1e-3, 1e-6  # of the stiffness of a floating body of the same inertia


class Device:
    """A wave energy converter with n degrees of freedom, in SI units.

    Called directly, it takes constant coefficients; `mass` then includes the added mass. Each is a
    number, a list with one for each degree of freedom, or a matrix. `excitation` is the force per
    metre of wave amplitude, or a function of ω that returns it. `radiation` is an optional model
    from velocity to radiation force. `drag` is the force at unit speed, and grows as speed squared.
    """

    def __init__(
        self,
        *,
        mass: ArrayLike,
        stiffness: ArrayLike,
        excitation: ArrayLike | Callable[[Floats], ArrayLike],
        damping: ArrayLike = 0.0,
        excitation_phase: ArrayLike = 0.0,
        radiation: "control.StateSpace | Mapping[str, ArrayLike] | None" = None,
        drag: ArrayLike = 0.0,
        terms: Mapping[str, Any] | None = None,
        froude_krylov: str = "linear",
        hull: Any = None,
        dofs: Sequence[str] | None = None,
        density: float = SEA_WATER_DENSITY,
        depth: float = math.inf,
    ) -> None:
        size = len(np.atleast_1d(checks.numbers("mass", mass)))
        self.dofs = _dof_names(dofs, size)
        size = len(self.dofs)
        self.inertia = _inertia(_matrix("mass", mass, size))
        self.stiffness = _matrix("stiffness", stiffness, size)
        self.damping = _matrix("damping", damping, size)
        self.drag = checks.vector("drag", drag, size)
        self.terms: dict[str, Term] = {"drag": Drag(self.drag)} if self.drag.any() else {}
        self.terms |= users_terms(terms)
        self.radiation = radiation_matrices(radiation, size)
        self.density, self.gravity = checks.positive("density", density), GRAVITY
        self.depth = depth if depth == math.inf else checks.positive("depth", depth)
        self.rotational = tuple(map(is_rotation, self.dofs))
        self.coefficients: Coefficients | None = None
        self.fit: RadiationFit | None = None
        self._excitation = excitation if callable(excitation) else _amplitudes(excitation, size)
        self._turn = np.exp(1j * checks.vector("excitation_phase", excitation_phase, size))
        self.heading, self.hydrostatic_stiffness = 0.0, self.stiffness
        self._check_stable()
        self._take_hull(froude_krylov, hull)

    @classmethod
    def from_file(
        cls,
        hydro: str | os.PathLike[str] | Any,
        *,
        dofs: Sequence[str] = ("heave",),
        mass: ArrayLike | None = None,
        stiffness: ArrayLike | None = None,
        extra_stiffness: ArrayLike = 0.0,
        extra_damping: ArrayLike = 0.0,
        drag: ArrayLike = 0.0,
        terms: Mapping[str, Any] | None = None,
        froude_krylov: str = "linear",
        hull: Any = None,
        fit_order: int | None = None,
        **reading: Any,
    ) -> "Device":
        """A device from a BEM file, a built-in name (`sphere`, `cylinder`) or a Capytaine Dataset.

        `mass` (without added mass) and `stiffness` replace the file's. `extra_stiffness` and
        `extra_damping` add to them, as a linear mooring does. Further keywords, such as `density`
        and `heading`, say how to read the file.
        """
        if isinstance(hydro, Coefficients):
            data = hydro
        else:
            dofs = [dofs] if isinstance(dofs, str) else dofs
            data = read_hydro(hydro, dofs=dofs, mass=mass, stiffness=stiffness, **reading)
        size = len(data.dofs)
        body = _inertia(_file_mass(data) if mass is None else _matrix("mass", mass, size))
        springs = _file_stiffness(data) if stiffness is None else _matrix("stiffness", stiffness, size)
        fit = fit_radiation(data, None if fit_order is None else checks.whole("fit_order", fit_order, 1))
        added = (fit.added_mass_inf + fit.added_mass_inf.T) / 2
        springs = _without_mesh_noise(springs, body + added, data)
        losses = 0.0 if data.external_damping is None else data.external_damping
        device = cls(
            mass=body + added,
            stiffness=springs + _matrix("extra_stiffness", extra_stiffness, size),
            damping=losses + _matrix("extra_damping", extra_damping, size),
            excitation=data.excitation_at,
            radiation={"a": fit.a, "b": fit.b, "c": fit.c, "d": fit.d},
            drag=drag,
            terms=terms,
            dofs=data.dofs,
            density=data.density,
            depth=data.depth,
        )
        device.gravity, device.rotational = data.gravity, tuple(data.rotational)
        device.coefficients, device.fit = data, fit
        device.heading, device.hydrostatic_stiffness = math.radians(data.heading), springs
        known = hull is None and froude_krylov == "nonlinear" and is_built_in(hydro)
        device._take_hull(froude_krylov, BUILT_IN_HULLS[str(hydro)] if known else hull)
        return device

    @classmethod
    def from_state_space(
        cls,
        state_space: "control.StateSpace | Mapping[str, ArrayLike]",
        *,
        excitation: ArrayLike | Callable[[Floats], ArrayLike],
        excitation_phase: ArrayLike = 0.0,
        drag: ArrayLike = 0.0,
        terms: Mapping[str, Any] | None = None,
        dofs: Sequence[str] | None = None,
        density: float = SEA_WATER_DENSITY,
        depth: float = math.inf,
    ) -> "Device":
        """A device from a continuous model whose inputs are the forces on the bodies.

        Its outputs are the positions, or the velocities, or the positions and then the velocities.
        """
        mass, damping, stiffness, radiation = mechanical_form(state_space)
        return cls(
            mass=mass,
            damping=damping,
            stiffness=stiffness,
            radiation=radiation,
            excitation=excitation,
            excitation_phase=excitation_phase,
            drag=drag,
            terms=terms,
            dofs=dofs,
            density=density,
            depth=depth,
        )

    def to_state_space(self) -> "control.StateSpace":
        """The linear model from the forces on the bodies to their positions and then velocities."""
        import control

        a, b = self.dynamics()
        outputs = np.eye(2 * len(self.dofs), len(a))
        return control.StateSpace(a, b, outputs, np.zeros((len(outputs), len(self.dofs))))

    def excitation(self, omega: ArrayLike) -> Complexes:
        """The force per metre of wave amplitude, in exp(+iωt), shaped (frequency, degree of freedom)."""
        omega = np.atleast_1d(np.asarray(omega, dtype=float))
        if not callable(self._excitation):
            return np.tile(self._excitation * self._turn, (len(omega), 1))
        force = np.asarray(self._excitation(omega), dtype=complex)
        if force.size != len(omega) * len(self.dofs) or not np.isfinite(force).all():
            raise InputError("excitation must return a finite number for each ω and degree of freedom.")
        return force.reshape(len(omega), len(self.dofs)) * self._turn

    def impedance(self, omega: ArrayLike) -> Complexes:
        """Force per unit velocity, shaped (frequency, degree of freedom, degree of freedom)."""
        s = 1j * np.atleast_1d(np.asarray(omega, dtype=float))[:, None, None]
        a, b, c, d = self.radiation
        memory = c @ np.linalg.solve(s * np.eye(len(a)) - a, b[None]) if len(a) else 0.0
        return s * self.inertia + self.damping + self.stiffness / s + memory + d

    @property
    def resistance(self) -> Floats:
        """The matrix from the state to every linear force that stores no energy in mass or stiffness."""
        _, _, c, d = self.radiation
        return np.hstack([(self.stiffness - self.stiffness.T) / 2, self.damping + d, c])

    def dynamics(self) -> tuple[Floats, Floats]:
        """A and B for the state [position, velocity, radiation states] and the forces on the bodies."""
        memory, drive, c, d = self.radiation
        n = len(self.dofs)
        a, b = np.zeros((2 * n + len(memory),) * 2), np.zeros((2 * n + len(memory), n))
        b[n : 2 * n] = np.linalg.inv(self.inertia)
        a[:n, n : 2 * n] = np.eye(n)
        a[n : 2 * n] = -b[n : 2 * n] @ np.hstack([self.stiffness, self.damping + d, c])
        a[2 * n :, n : 2 * n], a[2 * n :, 2 * n :] = drive, memory
        return a, b

    def _take_hull(self, froude_krylov: str, hull: Any) -> None:
        nonlinear = checks.one_of("froude_krylov", froude_krylov, ("linear", "nonlinear")) == "nonlinear"
        self.hull = None if hull is None else fit_hull(self, hull)
        if nonlinear and self.hull is None:
            raise InputError(
                'froude_krylov = "nonlinear" needs the body\'s shape. Give hull, such as '
                '{shape = "sphere", radius = 5.0} or {file = "buoy.stl"}.'
            )
        if nonlinear and self.hull is not None:
            from rtwec.plant.terms.froude_krylov.term import FroudeKrylov

            self.terms = {"froude_krylov": FroudeKrylov(*self.hull), **self.terms}

    def _with_terms(self, terms: Mapping[str, Any]) -> "Device":
        other = copy.copy(self)
        other.terms = self.terms | users_terms(terms)
        return other

    def _as_told(self, error: "ModelError") -> "Device":
        """The same device with its coefficients and terms scaled, or its radiation fitted again."""
        other, damping = copy.copy(self), error.damping_factor
        if error.fit_order is not None:
            if self.coefficients is None or self.fit is None:
                raise InputError("fit_order needs a device from a BEM file; remove it.")
            other.fit = fit = fit_radiation(self.coefficients, error.fit_order)
            other.radiation = fit.a, fit.b, fit.c, fit.d
            shift = fit.added_mass_inf - self.fit.added_mass_inf
            other.inertia = self.inertia + (shift + shift.T) / 2
        a, b, c, d = other.radiation
        other.radiation, other.damping = (a, b, damping * c, damping * d), damping * self.damping
        other.inertia, other.stiffness = (
            error.mass_factor * other.inertia,
            error.stiffness_factor * self.stiffness,
        )
        other.terms = {name: told for name, term in self.terms.items() if (told := term.as_told(error))}
        return other

    def _check_stable(self) -> None:
        poles = np.linalg.eigvals(self.dynamics()[0])
        if poles.real.max() > 1e-6 * np.abs(poles).max():
            raise InputError(
                f"The device is unstable with no PTO force: its motion grows at {poles.real.max():.3g}/s. "
                "Check stiffness, extra_stiffness and damping for a negative value."
            )

    def __repr__(self) -> str:
        return f"<Device: {', '.join(self.dofs)}; {len(self.radiation[0])} radiation states>"


def _dof_names(dofs: Sequence[str] | None, size: int) -> tuple[str, ...]:
    if dofs is None:
        return ("heave",) if size == 1 else tuple(f"dof{number + 1}" for number in range(size))
    names = (dofs,) if isinstance(dofs, str) else tuple(dofs)
    if not names or len(set(names)) < len(names):
        raise InputError(f"dofs is {list(names)}; name each degree of freedom once.")
    return names


def _matrix(name: str, value: ArrayLike, size: int) -> Floats:
    array = checks.numbers(name, value)
    if array.ndim < 2:
        return np.diag(checks.vector(name, value, size))
    if array.shape != (size, size):
        raise InputError(f"{name} is shaped {array.shape}; give a {size}×{size} matrix, or its diagonal.")
    return array


def _inertia(mass: Floats) -> Floats:
    if (np.diag(mass) <= 0).any():
        raise InputError(f"mass is {np.diag(mass).min():g}; give a number above zero.")
    scaled = mass / np.sqrt(np.outer(np.diag(mass), np.diag(mass)))
    if np.abs(scaled - scaled.T).max() > 1e-3 or np.linalg.eigvalsh(scaled).min() <= 0:
        raise InputError("mass is not symmetric and positive definite; check its off-diagonal entries.")
    return (mass + mass.T) / 2


def _amplitudes(excitation: Any, size: int) -> Complexes:
    if not isinstance(excitation, str) and np.iscomplexobj(excitation):
        real, imaginary = np.real(excitation), np.imag(excitation)
        return checks.vector("excitation", real, size) + 1j * checks.vector("excitation", imaginary, size)
    return checks.vector("excitation", excitation, size).astype(complex)


def _file_mass(data: Coefficients) -> Floats:
    size = len(data.dofs)
    mass = np.full((size, size), np.nan) if data.mass is None else data.mass.copy()
    for index, name in enumerate(data.dofs):
        if np.isfinite(mass[index, index]):
            continue
        displaced = np.nan if data.displaced_mass is None else data.displaced_mass[index]
        if not displaced > 0:
            what = "moment of inertia, kg·m²" if data.rotational[index] else "mass, kg"
            raise InputError(f"{data.source} has no mass for {name}; give `mass` (the {what}).")
        warn(f"No mass is given for {name}; taking the displaced mass, {displaced:.6g} kg.")
        mass[index, index] = displaced
    return np.nan_to_num(mass)


def _file_stiffness(data: Coefficients) -> Floats:
    if data.stiffness is None or np.isnan(data.stiffness).any():
        raise InputError(f"{data.source} has no hydrostatic stiffness; give `stiffness` (N/m or N·m/rad).")
    return data.stiffness


def _without_mesh_noise(stiffness: Floats, inertia: Floats, data: Coefficients) -> Floats:
    """A submerged mesh never sums to no waterplane at all, and what is left has either sign."""
    # A body of size L has a mass of about ρL³ and a stiffness of ρgL²; in rotation, ρL⁵ and ρgL⁴.
    power = np.where(data.rotational, 4 / 5, 2 / 3)
    usual = data.density * data.gravity * np.abs(np.diag(inertia) / data.density) ** power
    share = np.abs(stiffness) / np.sqrt(np.outer(usual, usual))
    for name, value, part in zip(data.dofs, np.diag(stiffness), np.diag(share), strict=True):
        if _ROUNDING < part < _MESH_NOISE:
            warn(
                f"The stiffness of {name}, {value:.3g}, is mesh noise on a body of this size and counts as "
                "zero. If it is a real spring, give it as extra_stiffness."
            )
    free = np.diag(share) < _MESH_NOISE
    return np.where((share < _MESH_NOISE) & (free[:, None] | free), 0.0, stiffness)
