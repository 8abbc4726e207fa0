"""A device joined to its PTOs: the linear model that controllers, estimators and the optimum work from."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from rtwec import checks
from rtwec.checks import Complexes, Floats
from rtwec.plant.device import Device
from rtwec.plant.pto import PTO


class Discrete(NamedTuple):
    """next state = state @ x + force @ u + wave_now @ f(start) + wave_next @ f(end)."""

    state: Floats
    force: Floats
    wave_now: Floats
    wave_next: Floats


class Model:
    """dx/dt = a @ x + b_wave @ excitation + b_force @ pto_force, for x = [position, velocity, radiation].

    `c_stroke @ x` and `c_speed @ x` are the PTOs' strokes and velocities.
    """

    def __init__(self, device: Device, pto: PTO | None) -> None:
        self.device, self.pto = checks.instance(device, Device), checks.instance(pto, PTO, or_default=True)
        self.kinematics = self.pto.axes(device.dofs)
        self.pto_count, self.dof_count = self.kinematics.shape
        self.limits = self.pto.limits(self.pto_count)
        self.a, self.b_wave = device.dynamics()
        self.b_force = -self.b_wave @ self.kinematics.T
        self.c_stroke = self.kinematics @ np.eye(self.dof_count, len(self.a))
        self.c_speed = self.kinematics @ np.eye(self.dof_count, len(self.a), self.dof_count)

    def discretise(self, period: float, elapsed: float | None = None) -> Discrete:
        """The exact step for a held force and an excitation that is linear across `period`.

        With `elapsed`, it gives the state that far into the period.
        """
        size, dofs = self.b_wave.shape
        inputs = np.hstack([self.b_wave, np.zeros_like(self.b_wave), self.b_force])
        generator = np.zeros((size + inputs.shape[1],) * 2)
        generator[:size] = np.hstack([self.a, inputs])
        generator[size : size + dofs, size + dofs : size + 2 * dofs] = np.eye(dofs) / period
        step = linalg.expm(generator * (period if elapsed is None else elapsed))[:size]
        state, level, rise, force = np.split(step, [size, size + dofs, size + 2 * dofs], axis=1)
        return Discrete(state, force, level - rise, rise)

    def at_the_pto(self, omega: ArrayLike) -> tuple[Complexes, Complexes]:
        """What the PTOs see at each ω: velocity = free velocity × wave amplitude − mobility @ force.

        Returns the free velocity, shaped (frequency, PTO), and the mobility, (frequency, PTO, PTO).
        """
        response = np.asarray(self.kinematics @ np.linalg.inv(self.device.impedance(omega)), dtype=complex)
        free = response @ self.device.excitation(omega)[:, :, None]
        return free[:, :, 0], response @ self.kinematics.T

    def stored_energy(self, position: Floats, velocity: Floats) -> float:
        device = self.device
        return float(velocity @ device.inertia @ velocity + position @ device.stiffness @ position) / 2

    @cached_property
    def pto_inertia(self) -> Floats:
        """The mass that each PTO feels in a sudden push."""
        return -1 / np.diag(self.c_speed @ self.b_force)

    @cached_property
    def natural_frequency(self) -> float:
        """The highest undamped natural frequency, rad/s; zero for a device with no stiffness."""
        squares = np.linalg.eigvals(np.linalg.solve(self.device.inertia, self.device.stiffness)).real
        return float(np.sqrt(max(squares.max(), 0.0)))

    @property
    def natural_period(self) -> float:
        return math.tau / self.natural_frequency if self.natural_frequency else math.inf

    @cached_property
    def time_scale(self) -> float:
        """For want of a wave period: the natural period, or with no stiffness that of the fastest pole."""
        return math.tau / float(self.natural_frequency or np.abs(np.linalg.eigvals(self.a)).max() or 1.0)

    @cached_property
    def fastest_rate(self) -> float:
        """A bound on how fast the free motion changes, 1/s, whatever the units of the states."""
        return float(np.abs(np.linalg.eigvals(np.abs(self.a))).max())

    @cached_property
    def rotary(self) -> tuple[bool, ...]:
        """For each PTO, whether it turns with the bodies, so that its force is a torque."""
        turning = np.array(self.device.rotational)
        return tuple(bool(turning[row != 0].all() and np.abs(row).max() == 1) for row in self.kinematics)
