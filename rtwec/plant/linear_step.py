"""The exact step of a linear mode: a matrix exponential, with the excitation linear across the step."""

import math

from rtwec.checks import Floats
from rtwec.native.compile import assume, compiled, inlined, subroutine
from rtwec.native.lanes import LANES, combine, load, store
from rtwec.native.routine import call, words_of
from rtwec.plant.physics import (
    BRAKE,
    LATCHED,
    NO_SLOT,
    RADIATION,
    WAVE,
    Axis,
    Physics,
    Records,
    along,
    can_stick,
    demand,
    derive,
    holding_share,
    limited,
)

_TAYLOR_TERMS = 11  # enough for rounding error at a norm of 0.2
# Simpson's rule, which measures the energies, cannot follow a transient that is faster than the step.
_STIFFEST = 1.0


def mode_shape(size: int, dofs: int, count: int) -> tuple[int, int]:
    """The inputs and outputs of a mode's table.

    In: the state, the excitation and its slope, and the constant part of each load.
    Out: the next state; the velocity at mid-step; the resisting force at the start, middle and
    end; and the load on each axis at the start and end.
    """
    return size + 2 * dofs + count, size + 4 * dofs + 2 * count


@subroutine
def _multiply(out: Floats, left: Floats, right: Floats) -> None:
    for row in range(len(left)):
        combine(out[row], right, left[row])


@compiled
def add_mode(physics: Physics) -> None:
    """Tabulate the mode that the axes are in. When the slots are full, the last is reused."""
    axes, unit, size = physics.axes, physics.work[0], len(physics.free)
    count, dofs = physics.kinematics.shape
    generator, probes = physics.squares[0], physics.squares[1]
    half, whole, inputs = physics.squares[2], physics.squares[3], len(generator)
    slot, rate = 0, physics.rate
    while slot + 1 < len(physics.modes) and not math.isnan(physics.mode_dampings[slot, 0]):
        slot += 1
    for index in range(count):
        physics.mode_dampings[slot, index] = axes[index].mode_damping
        if not axes[index].at_rest:
            rate += abs(axes[index].mode_damping) * axes[index].mobility

    # Within a mode the physics is linear, so unit inputs give its matrix, a row an input.
    for row in range(inputs):
        for column in range(inputs):
            unit[column] = half[row, column] = 1.0 if column == row else 0.0
            generator[row, column] = 0.0
        for index in range(count):
            speed = along(physics.kinematics, index, unit, dofs, dofs)
            axes[index].load = unit[size + 2 * dofs + index] + axes[index].mode_damping * speed
        derive(physics, unit, unit[size:], generator[row], False)
        for dof in range(dofs):
            generator[row, size + dof] = unit[size + dofs + dof]
            probes[row, dof] = along(physics.resistance, dof, unit, 0, size)
        for index in range(count):
            probes[row, dofs + index] = axes[index].load

    span, squarings = 0.5 * physics.step, 0
    while span * rate > 0.2:
        span, squarings = 0.5 * span, squarings + 1
    for term in range(_TAYLOR_TERMS + squarings):
        _multiply(whole, generator if term < _TAYLOR_TERMS else half, half)
        weight, one = (span / (_TAYLOR_TERMS - term), 1.0) if term < _TAYLOR_TERMS else (1.0, 0.0)
        for row in range(inputs):
            for column in range(inputs):
                half[row, column] = weight * whole[row, column]
            half[row, row] += one
    _multiply(whole, half, half)

    middle, end = physics.work[0], physics.work[1]
    for row in range(inputs):
        table = physics.modes[slot, row]
        combine(middle, probes, half[row])
        combine(end, probes, whole[row])
        for column in range(size):
            table[column] = whole[row, column]
        for dof in range(dofs):
            table[size + dof] = half[row, dofs + dof]
            table[size + dofs + dof] = probes[row, dof]
            table[size + 2 * dofs + dof] = middle[dof]
            table[size + 3 * dofs + dof] = end[dof]
        for index in range(count):
            table[size + 4 * dofs + index] = probes[row, dofs + index]
            table[size + 4 * dofs + count + index] = end[dofs + index]


@inlined
def _find_mode(physics: Physics, count: int) -> int:
    for slot in range(len(physics.modes)):
        same = True
        for index in range(count):
            same &= physics.mode_dampings[slot, index] == physics.axes[index].mode_damping
        if same:
            return slot
    return NO_SLOT


@inlined
def _bound_speeds(axis: Axis) -> None:
    """Speeds at which the mode surely holds, where that is simple. They spare most steps the full check."""
    axis.sure_low = axis.sure_high = 0.0
    if axis.mode_damping != axis.damping or axis.damping < 0.0:
        return
    if axis.max_power < math.inf or (axis.min_power > -math.inf and axis.force != 0.0):
        return
    axis.sure_low, axis.sure_high = -math.inf, math.inf
    if axis.damping > 0.0:
        axis.sure_low = (axis.low - axis.force) / axis.damping
        axis.sure_high = (axis.high - axis.force) / axis.damping
    if can_stick(axis) and axis.direction > 0.0:
        axis.sure_low = max(axis.sure_low, 0.0)
    elif can_stick(axis):
        axis.sure_high = min(axis.sure_high, 0.0)


@inlined
def _enter_mode(physics: Physics, dofs: int, count: int) -> int:
    """The slot of the linear mode that the plant is in now, unless it is too stiff for one."""
    for index in range(count):
        axis = physics.axes[index]
        if axis.at_rest:
            axis.mode_damping, axis.mode_load = math.inf, 0.0
            continue
        speed = along(physics.kinematics, index, physics.state, dofs, dofs)
        direction = math.copysign(1.0, speed)
        asked = demand(axis, speed, direction)
        given = limited(axis, asked, speed, direction)
        damping, force = (
            (axis.damping, axis.force) if given == asked and axis.damping < math.inf else (0.0, given)
        )
        if abs(damping) * axis.mobility * physics.step > _STIFFEST:
            return NO_SLOT
        axis.direction, axis.mode_damping, axis.mode_force = direction, damping, force
        axis.mode_load = force + direction * axis.grip
        _bound_speeds(axis)
    slot = _find_mode(physics, count)
    if slot == NO_SLOT:
        call(physics.add_mode, words_of(physics))
        slot = _find_mode(physics, count)
    return slot


@inlined
def _still_in_mode(axis: Axis, speed: float) -> bool:
    direction = math.copysign(1.0, speed)
    if can_stick(axis) and direction != axis.direction:
        return False
    asked = demand(axis, speed, direction)
    given = limited(axis, asked, speed, direction)
    return bool(given == (axis.mode_force if axis.mode_damping == 0.0 else asked))


@inlined
def linear_step(
    physics: Physics, excitation: Floats, at: int, record: Records, dofs: int, count: int
) -> bool:
    """Take step `at` exactly. If the plant is not in one linear mode throughout, move nothing and say so."""
    axes, kinematics, state, step = physics.axes, physics.kinematics, physics.state, physics.step
    size, out = len(physics.free), physics.work[0]
    slot, axes[0].slot = axes[0].slot, NO_SLOT
    if slot == NO_SLOT:
        slot = _enter_mode(physics, dofs, count)
        if slot == NO_SLOT:
            return False
    assume(slot >= 0)
    for index in range(count):
        state[size + 2 * dofs + index] = axes[index].mode_load
    combine(out, physics.modes[slot], state)

    loads = size + 4 * dofs
    for index in range(count):
        axis, entry = axes[index], record[at, index]
        before, after = along(kinematics, index, state, 0, dofs), along(kinematics, index, out, 0, dofs)
        if abs(before) > axis.end_stop or abs(after) > axis.end_stop:
            return False
        if axis.at_rest:
            first, last = out[loads + index], out[loads + count + index]
            if min(first, last) < axis.hold_low or max(first, last) > axis.hold_high:
                return False
            entry.force, entry.power, entry.mode = holding_share(axis, first), 0.0, LATCHED
            entry.brake_force, entry.load = first - entry.force, 0.5 * (first + last)
            continue
        first = along(kinematics, index, state, dofs, dofs)
        middle, last = along(kinematics, index, out, size, dofs), along(kinematics, index, out, dofs, dofs)
        sure = axis.sure_low < middle < axis.sure_high and axis.sure_low < last < axis.sure_high
        if not (sure or (_still_in_mode(axis, middle) and _still_in_mode(axis, last))):
            return False
        mean = (after - before) * physics.steps_a_second
        mean_square = (first * first + 4.0 * middle * middle + last * last) * (1.0 / 6.0)
        entry.force, entry.mode = axis.mode_force + axis.mode_damping * first, axis.moving_mode
        entry.power = axis.mode_force * mean + axis.mode_damping * mean_square
        entry.brake_force = axis.direction * axis.grip
        entry.load = axis.mode_load + axis.mode_damping * mean

    for index in range(count):
        if axes[index].grip > 0.0 and not axes[index].at_rest:
            travel = along(kinematics, index, out, 0, dofs) - along(kinematics, index, state, 0, dofs)
            physics.ledger[BRAKE] += record[at, index].brake_force * travel
    wave = resisted = 0.0
    for dof in range(dofs):
        first, middle, last = state[dofs + dof], out[size + dof], out[dofs + dof]
        wave += excitation[at, dof] * (first + 2.0 * middle) + excitation[at + 1, dof] * (last + 2.0 * middle)
        resisted += out[size + dofs + dof] * first + out[size + 3 * dofs + dof] * last
        resisted += 4.0 * out[size + 2 * dofs + dof] * middle
    physics.ledger[WAVE] += wave * (step * (1.0 / 6.0))
    physics.ledger[RADIATION] += resisted * (step * (1.0 / 6.0))
    for start in range(0, size, LANES):
        store(state, start, load(out, start))
    axes[0].slot = slot
    return True
