"""Commanding and stepping the plant. The loop, roll-outs and stepping by hand all come through here."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtwec.checks import Floats
from rtwec.errors import InputError
from rtwec.native.compile import assume, compiled, inlined
from rtwec.native.lanes import aligned
from rtwec.native.routine import call, words_of
from rtwec.plant.linear_step import add_mode, linear_step, mode_shape
from rtwec.plant.model import Model
from rtwec.plant.nonlinear_step import WORK_ROWS, nonlinear_step
from rtwec.plant.physics import (
    ACTIVE,
    AXIS,
    DECLUTCHED,
    LEDGER_NAMES,
    LIMIT_FIELDS,
    NO_SLOT,
    PTO_STEP,
    SLIPPING,
    Physics,
    Records,
    along,
    arrest,
    can_stick,
    pto_force,
)

_MODE_SLOTS = 8
# A damper that would stop the body this many times over within a step is taken as a rigid hold.
_RIGID = 1000.0


class Command(NamedTuple):
    """What each PTO is asked for until the next sample: one value for all, or one each.

    The PTO gives `force + damping * velocity`, within its limits; positive resists positive motion.
    Infinite damping is dry friction: the PTO opposes the motion with `force` (its full force, if that
    is zero), and holds at rest while it can.
    `brake` latches the PTO.
    """

    force: Any = 0.0
    damping: Any = 0.0
    brake: Any = False


def blank_command(count: int) -> Command:
    """A command as kernels use it, an array a field."""
    return Command(np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.bool_))


def fill_command(target: Command, given: Any) -> None:
    """Copy a user's command, or bare force, into the arrays of `target`."""
    command = given if isinstance(given, Command) else Command(given)
    for name, array, value in zip(Command._fields, target, command, strict=True):
        try:
            if value is None or isinstance(value, str | tuple) or np.iscomplexobj(value):
                raise TypeError
            array[:] = value
        except (TypeError, ValueError):
            raise InputError(
                f"The command's {name} is {value!r}; give a force or an rtwec.Command, "
                f"with one number or a list of {len(array)}."
            ) from None
        if np.isnan(value).any() or (name == "force" and np.isinf(value).any()):
            raise InputError(f"The command's {name} is {value}; it must be a finite number.")


def build_physics(model: Model, step: float) -> Physics:
    """The plant at rest."""
    device, kinematics = model.device, model.kinematics
    size, (count, dofs) = len(model.a), kinematics.shape
    inverse_mass = np.linalg.inv(device.inertia)
    reach = kinematics @ inverse_mass
    axes = np.zeros(count, dtype=AXIS)
    for name in LIMIT_FIELDS:
        axes[name] = getattr(model.limits, name)
    axes["mobility"] = np.sum(reach * kinematics, axis=1)
    axes["slot"] = NO_SLOT
    inputs, outputs = mode_shape(size, dofs, count)
    width = max(inputs, outputs, size + len(LEDGER_NAMES) + 2 * count)
    physics = Physics(
        step=float(step),
        steps_a_second=1 / step,
        rate=model.fastest_rate,
        has_drag=bool(device.drag.any()),
        free=np.array(model.a, order="C"),
        inverse_mass=np.array(inverse_mass, order="C"),
        resistance=np.array(device.resistance, order="C"),
        kinematics=np.array(kinematics, order="C"),
        reach=np.array(reach, order="C"),
        drag=np.array(device.drag),
        axes=axes,
        ledger=np.zeros(len(LEDGER_NAMES)),
        state=aligned(width),
        work=aligned(WORK_ROWS, width),
        modes=aligned(_MODE_SLOTS, inputs, outputs),
        mode_dampings=np.full((_MODE_SLOTS, count), np.nan),
        squares=aligned(4, inputs, inputs),
        outcome=np.zeros(count, dtype=PTO_STEP),
        add_mode=0,
        nonlinear_step=0,
    )
    return physics._replace(add_mode=add_mode.entry(physics), nonlinear_step=nonlinear_step.entry(physics))


@inlined
def restart(physics: Physics, state: Floats) -> None:
    """Put the plant in `state`, with no energy absorbed. A command must follow."""
    for entry in range(len(physics.free)):
        physics.state[entry] = state[entry]
    for index in range(len(physics.axes)):
        axis = physics.axes[index]
        axis.slot = NO_SLOT
        axis.at_rest, axis.energy, axis.impulse, axis.sampled_force = 0, 0.0, 0.0, 0.0


@inlined
def _is_in_force(physics: Physics, command: Command, count: int) -> bool:
    same = True
    for index in range(count):
        axis = physics.axes[index]
        same &= (axis.force == command.force[index]) & (axis.damping == command.damping[index])
        same &= ((axis.moving_mode == SLIPPING) == command.brake[index]) & (axis.max_force_rate == math.inf)
    return same


@inlined
def apply_command(physics: Physics, command: Command, period: float, dofs: int, count: int) -> None:
    """Give the PTOs a command, `period` seconds after the one before.

    Callers pass the sizes so that the compiler can unroll the case of one body and one PTO.
    """
    if physics.axes[0].slot != NO_SLOT and _is_in_force(physics, command, count):
        return
    stopped, physics.axes[0].slot = False, NO_SLOT
    for index in range(count):
        axis, speed = physics.axes[index], along(physics.kinematics, index, physics.state, dofs, dofs)
        force, damping, brake = command.force[index], command.damping[index], command.brake[index]
        axis.moving_mode = SLIPPING if brake else DECLUTCHED if force == 0.0 and damping == 0.0 else ACTIVE
        if _RIGID < damping * axis.mobility * physics.step < math.inf:
            force, damping = 0.0, math.inf
        axis.low, axis.high = axis.min_force, axis.max_force
        if axis.max_force_rate < math.inf:
            change, centre = axis.max_force_rate * period, axis.sampled_force
            # Move the allowed range with the force, unless a brake is about to change the speed it rests on.
            if damping < math.inf and not command.brake.any():
                asked = force + damping * speed
                allowed = min(max(asked, centre - change), centre + change)
                force, centre = force + allowed - asked, min(max(allowed, axis.low), axis.high)
            axis.low, axis.high = max(axis.low, centre - change), min(axis.high, centre + change)
        axis.force, axis.damping = force, damping
        axis.grip = axis.friction + (axis.max_brake_force if brake else 0.0)
        axis.hold_low = pto_force(axis, 0.0, -1.0) - axis.grip
        axis.hold_high = pto_force(axis, 0.0, 1.0) + axis.grip
        if not can_stick(axis):
            axis.at_rest = 0
        elif speed == 0.0 or math.isinf(axis.hold_high if speed > 0.0 else axis.hold_low):
            axis.at_rest, stopped = 1, True
    if stopped:
        arrest(physics, dofs, count)


@inlined
def advance(
    physics: Physics, excitation: Floats, at: int, record: Records, commanded: bool, dofs: int, count: int
) -> None:
    """Step from row `at` of `excitation` to the next, and fill row `at` of `record`.

    `commanded` says that this is the first step under a command.
    """
    size = len(physics.free)
    assume((at >= 0) & (size > 0) & (size < 1 << 20))
    for dof in range(dofs):
        physics.state[size + dof] = excitation[at, dof]
        physics.state[size + dofs + dof] = (
            excitation[at + 1, dof] - excitation[at, dof]
        ) * physics.steps_a_second
    if physics.has_drag or not linear_step(physics, excitation, at, record, dofs, count):
        call(physics.nonlinear_step, words_of(physics))
        for index in range(count):
            record[at, index] = physics.outcome[index]
    for index in range(count):
        axis, entry = physics.axes[index], record[at, index]
        axis.energy += entry.power * physics.step
        if commanded:
            axis.sampled_force = entry.force
        if axis.impulse != 0.0:
            entry.load += axis.impulse / physics.step
            axis.impulse = 0.0


@compiled
def hold(physics: Physics, command: Command, excitation: Floats, record: Records) -> None:
    """Hold one command for as many steps as `record` has rows."""
    count, dofs = physics.kinematics.shape
    apply_command(physics, command, len(record) * physics.step, dofs, count)
    for at in range(len(record)):
        advance(physics, excitation, at, record, at == 0, dofs, count)
