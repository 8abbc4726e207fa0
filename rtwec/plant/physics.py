"""The equations of motion and the PTO's force law, as the compiled steppers use them.

The state is [position, velocity, radiation states]. Each PTO is an axis. Its load is everything
that acts along it: the PTO force, the brake, friction and the end stops.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtwec.checks import Floats
from rtwec.native.compile import inlined, subroutine

Records = NDArray[Any]
Axis = Any  # one record of AXIS

ACTIVE, DECLUTCHED, LATCHED, SLIPPING = range(4)
MODE_NAMES = ("active", "declutched", "latched", "slipping")

# Where the waves' work went; the PTOs' own energy is kept on their axes.
WAVE, RADIATION, DRAG, BRAKE, END_STOP = range(5)
LEDGER_NAMES = ("wave", "radiation", "drag", "brake", "end_stop")

LIMIT_FIELDS = (
    "min_force",
    "max_force",
    "max_force_rate",
    "min_power",
    "max_power",
    "max_brake_force",
    "friction",
    "end_stop",
    "end_stop_stiffness",
    "end_stop_damping",
)
AXIS = np.dtype(
    [(name, "f8") for name in LIMIT_FIELDS]
    + [
        ("mobility", "f8"),  # acceleration along the axis per unit load
        ("force", "f8"),  # the command in force
        ("damping", "f8"),
        ("grip", "f8"),  # dry friction in force: the brake's, if on, and the PTO's own
        ("low", "f8"),  # the PTO force allowed until the next command
        ("high", "f8"),
        ("sampled_force", "f8"),  # the PTO force at the last command, for the rate limit
        ("hold_low", "f8"),  # the loads that keep the axis at rest
        ("hold_high", "f8"),
        ("direction", "f8"),  # of the motion, ±1
        ("mode_damping", "f8"),  # within a linear mode the PTO force is mode_force + mode_damping * speed
        ("mode_force", "f8"),
        ("mode_load", "f8"),  # mode_force with the dry friction
        ("sure_low", "f8"),
        ("sure_high", "f8"),
        ("load", "f8"),
        ("impulse", "f8"),  # taken by the brake since the last step
        ("energy", "f8"),  # absorbed so far
        ("moving_mode", "i8"),  # the mode to record unless at rest
        ("at_rest", "i8"),
        ("slot", "i8"),  # on the first axis: the linear mode that the last step ended in
    ],
    align=True,
)
# One plant step of one PTO. Forces are those at its start; load and power are means across it.
PTO_STEP = np.dtype([("force", "f8"), ("brake_force", "f8"), ("load", "f8"), ("power", "f8"), ("mode", "i8")])

NO_SLOT = -1
_MAX_SWEEPS = 500


class Physics(NamedTuple):
    step: float
    steps_a_second: float
    rate: float  # a bound on how fast the free device moves, 1/s
    has_drag: bool
    free: Floats  # state derivative with no outside force
    inverse_mass: Floats
    resistance: Floats  # radiation and linear damping force, from the state
    kinematics: Floats
    reach: Floats  # acceleration of each degree of freedom per unit load, a row an axis
    drag: Floats
    axes: Records
    ledger: Floats
    state: Floats  # padded, with room for a step's inputs after the state
    work: Floats
    modes: Floats  # the step of each linear mode met so far
    mode_dampings: Floats  # which mode each is; infinite along an axis at rest
    squares: Floats  # work space for matrix exponentials
    outcome: Records  # of the last nonlinear step
    # The rare paths are reached by address, which keeps them out of every kernel that steps the plant.
    add_mode: int
    nonlinear_step: int


@inlined
def along(kinematics: Floats, axis: int, values: Floats, offset: int, dofs: int) -> float:
    """Stroke or speed of an axis, from the positions or velocities at `offset` in `values`."""
    total = 0.0
    for dof in range(dofs):
        total += kinematics[axis, dof] * values[offset + dof]
    return total


@inlined
def demand(axis: Axis, speed: float, direction: float) -> float:
    if axis.damping == math.inf:
        return float(direction * (abs(axis.force) if axis.force != 0.0 else math.inf))
    return float(axis.force + axis.damping * speed)


@inlined
def limited(axis: Axis, force: float, speed: float, direction: float) -> float:
    """The force that the PTO gives when asked for `force`. At zero speed, `direction` says which side."""
    if force > axis.high:
        force = axis.high
    elif force < axis.low:
        force = axis.low
    if axis.min_power == 0.0 and force * direction < 0.0:
        return 0.0
    if force * speed > axis.max_power:
        return float(axis.max_power / speed)
    if force * speed < axis.min_power < 0.0:
        return float(axis.min_power / speed)
    return force


@inlined
def pto_force(axis: Axis, speed: float, direction: float) -> float:
    return limited(axis, demand(axis, speed, direction), speed, direction)


@inlined
def can_stick(axis: Axis) -> bool:
    """Whether the load jumps as the speed passes zero, so that the axis may stay there."""
    return bool(axis.hold_high > axis.hold_low)


@inlined
def holding_share(axis: Axis, load: float) -> float:
    """The PTO's part of the load on an axis at rest; the brake and friction take the rest."""
    return min(max(load, pto_force(axis, 0.0, -1.0)), pto_force(axis, 0.0, 1.0))


@inlined
def end_stop_force(axis: Axis, stroke: float, speed: float) -> float:
    depth = abs(stroke) - axis.end_stop
    if not depth > 0.0:
        return 0.0
    side = math.copysign(1.0, stroke)
    return float(side * max(axis.end_stop_stiffness * depth + axis.end_stop_damping * side * speed, 0.0))


@subroutine
def derive(physics: Physics, state: Floats, force: Floats, out: Floats, bounded: bool) -> None:
    """The state's derivative, under `force` on the bodies and the loads on the moving axes.

    Axes at rest are given the load that keeps them so; if `bounded`, as far as they can hold.
    """
    axes, size = physics.axes, len(physics.free)
    count, dofs = physics.kinematics.shape
    for row in range(size):
        out[row] = along(physics.free, row, state, 0, size)
    for dof in range(dofs):
        out[dofs + dof] += along(physics.inverse_mass, dof, force, 0, dofs)
    resting = 0
    for index in range(count):
        if axes[index].at_rest:
            axes[index].load = 0.0
            resting += 1
        for dof in range(dofs):
            out[dofs + dof] -= physics.reach[index, dof] * axes[index].load
    # Projected Gauss-Seidel, which is exact in one sweep for one axis.
    for _ in range(_MAX_SWEEPS if resting > 1 else resting):
        change = largest = 0.0
        for index in range(count):
            axis = axes[index]
            if not axis.at_rest:
                continue
            load = axis.load + along(physics.kinematics, index, out, dofs, dofs) / axis.mobility
            if bounded:
                stop = end_stop_force(axis, along(physics.kinematics, index, state, 0, dofs), 0.0)
                load = min(max(load, axis.hold_low + stop), axis.hold_high + stop)
            for dof in range(dofs):
                out[dofs + dof] -= physics.reach[index, dof] * (load - axis.load)
            change, largest = max(change, abs(load - axis.load)), max(largest, abs(load))
            axis.load = load
        if change <= 1e-14 * largest:
            break
    if resting and dofs == 1 and not bounded:  # Not even rounding error moves a body that is held.
        out[1] = 0.0


@inlined
def arrest(physics: Physics, dofs: int, count: int) -> None:
    """Stop the axes marked at rest with an impulse, whose energy the brake takes."""
    state = physics.state
    for _ in range(_MAX_SWEEPS):
        resting, fastest, scale = 0, 0.0, 0.0
        for index in range(count):
            axis = physics.axes[index]
            if not axis.at_rest:
                continue
            speed = along(physics.kinematics, index, state, dofs, dofs)
            impulse = speed / axis.mobility
            for dof in range(dofs):
                state[dofs + dof] -= physics.reach[index, dof] * impulse
                scale = max(scale, abs(physics.kinematics[index, dof] * state[dofs + dof]))
            axis.impulse += impulse
            physics.ledger[BRAKE] += 0.5 * impulse * speed
            resting, fastest = resting + 1, max(fastest, abs(speed))
        if resting >= 1 and dofs == 1:
            state[1] = 0.0
        if resting <= 1 or dofs == 1 or fastest <= 1e-14 * scale + 1e-30:
            return
