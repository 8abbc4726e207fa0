"""A step with a nonlinear force or a change of mode in it: RK4, cut where an axis sticks or breaks free."""

import math

from rtwec.checks import Floats
from rtwec.native.compile import compiled, inlined, subroutine
from rtwec.plant.physics import (
    BRAKE,
    DRAG,
    END_STOP,
    LATCHED,
    RADIATION,
    WAVE,
    Physics,
    along,
    arrest,
    can_stick,
    derive,
    end_stop_force,
    holding_share,
    pto_force,
)

# Rows of the work space. After the state, each holds the ledger, each PTO's energy and each axis's impulse.
_START, _TRIAL, _STAGE, _SLOPE, _FORCE, _PTO_FORCE, WORK_ROWS = range(7)
_MAX_EVENTS = 6  # in one sub-step; this bound rules out Zeno behaviour
_BISECTIONS = 30
_MAX_PIECES = 4000
_PIECES_AT_A_KINK = 4


@subroutine
def _slope(physics: Physics, values: Floats, time: float, bounded: bool) -> None:
    """The derivative of the state and of the integrals after it, `time` into the step."""
    out, force, size = physics.work[_SLOPE], physics.work[_FORCE], len(physics.free)
    count, dofs = physics.kinematics.shape
    energies = size + len(physics.ledger)
    for entry in range(size, energies + 2 * count):
        out[entry] = 0.0
    for dof in range(dofs):
        velocity = values[dofs + dof]
        wave = physics.state[size + dof] + physics.state[size + dofs + dof] * time
        drag = physics.drag[dof] * velocity * abs(velocity)
        force[dof] = wave - drag
        out[size + WAVE] += wave * velocity
        out[size + DRAG] += drag * velocity
        out[size + RADIATION] += along(physics.resistance, dof, values, 0, size) * velocity
    for index in range(count):
        axis = physics.axes[index]
        if axis.at_rest:
            continue
        speed = along(physics.kinematics, index, values, dofs, dofs)
        direction = axis.direction if can_stick(axis) else math.copysign(1.0, speed)
        pto = pto_force(axis, speed, direction)
        stop = end_stop_force(axis, along(physics.kinematics, index, values, 0, dofs), speed)
        axis.load, physics.work[_PTO_FORCE, index] = pto + direction * axis.grip + stop, pto
        out[energies + index] = pto * speed
        out[size + BRAKE] += direction * axis.grip * speed
        out[size + END_STOP] += stop * speed
    derive(physics, values, force, out, bounded)
    for index in range(count):
        out[energies + count + index] = physics.axes[index].load


@inlined
def _holding_load(physics: Physics, index: int, values: Floats) -> float:
    axis = physics.axes[index]
    stroke = along(physics.kinematics, index, values, 0, len(physics.drag))
    return float(axis.load - end_stop_force(axis, stroke, 0.0))


@subroutine
def _try_span(physics: Physics, time: float, span: float) -> bool:
    """One RK4 step from the start row into the trial row. True if no axis stopped or broke free."""
    work, axes = physics.work, physics.axes
    count, dofs = physics.kinematics.shape
    start, trial, stage, slope = work[_START], work[_TRIAL], work[_STAGE], work[_SLOPE]
    width = len(physics.free) + len(physics.ledger) + 2 * count
    for entry in range(width):
        trial[entry] = stage[entry] = start[entry]
    fraction = 0.0
    for weight, following in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 1.0)):
        _slope(physics, stage, time + fraction * span, False)
        fraction = following
        for entry in range(width):
            trial[entry] += weight * span / 6.0 * slope[entry]
            stage[entry] = start[entry] + fraction * span * slope[entry]
    for index in range(count):
        axis = axes[index]
        if axis.at_rest:
            _slope(physics, trial, time + span, False)
            if not axis.hold_low <= _holding_load(physics, index, trial) <= axis.hold_high:
                return False
        elif can_stick(axis) and axis.direction * along(physics.kinematics, index, trial, dofs, dofs) < 0.0:
            return False
    return True


@subroutine
def _settle(physics: Physics, time: float) -> None:
    """Stop the axes that have just reversed, then free those at rest that cannot hold."""
    start, axes = physics.work[_START], physics.axes
    count, dofs = physics.kinematics.shape
    for index in range(count):
        axis = axes[index]
        if can_stick(axis) and axis.direction * along(physics.kinematics, index, start, dofs, dofs) <= 0.0:
            axis.at_rest = 1
    for dof in range(dofs):
        physics.state[dofs + dof] = start[dofs + dof]
    arrest(physics, dofs, count)
    for dof in range(dofs):
        start[dofs + dof] = physics.state[dofs + dof]
    _slope(physics, start, time, True)
    for index in range(count):
        axis = axes[index]
        if not axis.at_rest:
            continue
        load = _holding_load(physics, index, start)
        acceleration = along(physics.kinematics, index, physics.work[_SLOPE], dofs, dofs)
        physics.work[_PTO_FORCE, index] = holding_share(axis, load)
        spare = axis.hold_high - load if acceleration > 0.0 else load - axis.hold_low
        if spare <= 1e-12 * abs(axis.load) and abs(acceleration) > 1e-14 * abs(axis.load) * axis.mobility:
            axis.at_rest, axis.direction = 0, math.copysign(1.0, acceleration)


@inlined
def _pieces(physics: Physics) -> int:
    """Enough sub-steps to follow the fastest thing in the step."""
    count, dofs = physics.kinematics.shape
    rate, fewest = physics.rate, 1 if physics.has_drag else _PIECES_AT_A_KINK
    for dof in range(dofs):
        rate += 4.0 * physics.drag[dof] * abs(physics.state[dofs + dof]) * physics.inverse_mass[dof, dof]
    for index in range(count):
        axis = physics.axes[index]
        if axis.damping < math.inf:
            rate += abs(axis.damping) * axis.mobility
        stroke = along(physics.kinematics, index, physics.state, 0, dofs)
        speed = along(physics.kinematics, index, physics.state, dofs, dofs)
        if abs(stroke) + 2.0 * abs(speed) * physics.step > axis.end_stop:
            # Contact is a kink, which costs RK4 its order; small sub-steps make up for that.
            rate += 16.0 * (math.sqrt(axis.end_stop_stiffness * axis.mobility))
            rate += 16.0 * axis.end_stop_damping * axis.mobility
    needed = 2.0 * rate * physics.step
    return max(fewest, int(needed) + 1) if needed < _MAX_PIECES else _MAX_PIECES


@compiled
def nonlinear_step(physics: Physics) -> None:
    start, trial, axes = physics.work[_START], physics.work[_TRIAL], physics.axes
    size, (count, dofs) = len(physics.free), physics.kinematics.shape
    energies = size + len(physics.ledger)
    for entry in range(energies + 2 * count):
        start[entry] = physics.state[entry] if entry < size else 0.0
    for index in range(count):
        axes[index].direction = math.copysign(1.0, along(physics.kinematics, index, start, dofs, dofs))
    _settle(physics, 0.0)
    for index in range(count):
        axis, row = axes[index], physics.outcome[index]
        row.force, row.mode = physics.work[_PTO_FORCE, index], LATCHED if axis.at_rest else axis.moving_mode
        held = _holding_load(physics, index, start) - row.force
        row.brake_force = held if axis.at_rest else axis.direction * axis.grip

    pieces, time = _pieces(physics), 0.0
    for piece in range(pieces):
        end = physics.step * (piece + 1) / pieces
        for event in range(_MAX_EVENTS):
            safe, span = 0.0, end - time
            smooth = _try_span(physics, time, span)
            if not smooth and event + 1 < _MAX_EVENTS:
                for _ in range(_BISECTIONS):
                    middle = 0.5 * (safe + span)
                    unbroken = _try_span(physics, time, middle)
                    safe, span = (middle, span) if unbroken else (safe, middle)
                _try_span(physics, time, span)
            for entry in range(energies + 2 * count):
                start[entry] = trial[entry]
            time += span
            if smooth:
                break
            _settle(physics, time)

    for entry in range(size):
        physics.state[entry] = start[entry]
    for entry in range(len(physics.ledger)):
        physics.ledger[entry] += start[size + entry]
    for index in range(count):
        physics.outcome[index].power = start[energies + index] / physics.step
        physics.outcome[index].load = start[energies + count + index] / physics.step
