"""The search's objective: the energy of a horizon, under the plant's own physics and the automaton."""

from typing import NamedTuple

import numba
import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.controllers.switching.automaton import AUTOMATON, Automaton, crossed, reset, tick
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import call_at, machine_code
from rtwec.plant.model import Model
from rtwec.plant.physics import PTO_STEP, Physics, Records, along
from rtwec.plant.stepping import Command, advance, apply_command, blank_command, build_physics, restart

_PRICE_OF_EXCESS = 50.0  # a limit passed once by 1% costs a third of the energy
_MOST_STEPS = 16
_WATCH = np.dtype(
    [
        (name, "f8")
        for name in ("min_stroke", "max_stroke", "per_stroke", "per_velocity", "efficiency", "copper", "over")
    ]
)


class Plan(NamedTuple):
    """What each PTO does at its coming crossings; the last crossing planned stands for all later ones."""

    points: Ints  # a row a PTO: the searched times of its first crossing, then of its second, ...
    searched: Ints  # which of the automaton's three times those are
    times: Ints  # all three; the others stay as they are


class Rollout(NamedTuple):
    physics: Physics
    plan: Plan
    first_state: Floats
    first_automata: Records
    steps: int  # in a sample
    excitation: Floats  # at each step
    samples: Ints  # how many to roll out
    automata: Records
    command: Command
    record: Records
    watch: Records
    watched: bool  # whether there is a limit on the motion or a copper loss
    deciding: Ints  # the PTO whose times are being searched
    energy: Floats
    roll_out: int  # reached by address, so that it is compiled once


def build_rollout(model: Model, period: float, samples: int, plan: Plan, damping: Floats) -> Rollout:
    count, limits = model.pto_count, model.limits
    # The plant's exact step needs the damper's time constant to be longer than a step.
    steps = int(min((damping * period / model.pto_inertia).max() + 1, _MOST_STEPS))
    strokes = np.abs([limits.min_stroke, limits.max_stroke])
    scale = np.where(np.isfinite(strokes), strokes, 0.0).max(axis=0)
    watch = np.zeros(count, dtype=_WATCH)
    watch["min_stroke"], watch["max_stroke"] = limits.min_stroke, limits.max_stroke
    watch["per_stroke"], watch["per_velocity"] = 1 / np.where(scale, scale, 1.0), 1 / limits.max_velocity
    watch["efficiency"], watch["copper"] = limits.efficiency, limits.copper_loss
    rollout = Rollout(
        physics=build_physics(model, period / steps),
        plan=plan,
        first_state=np.zeros(len(model.a)),
        first_automata=np.zeros(count, dtype=AUTOMATON),
        steps=steps,
        excitation=np.zeros((samples * steps + 1, model.dof_count)),
        samples=np.array([samples]),
        automata=np.zeros(count, dtype=AUTOMATON),
        command=blank_command(count),
        record=np.zeros((samples * steps, count), dtype=PTO_STEP),
        watch=watch,
        watched=bool(np.isfinite([*strokes, limits.max_velocity]).any() or limits.copper_loss.any()),
        deciding=np.zeros(1, dtype=np.int64),
        energy=np.zeros(1),
        roll_out=0,
    )
    return rollout._replace(roll_out=machine_code(_roll_out, numba.typeof(rollout)))


@inlined
def reset_as_planned(automaton: Automaton, plan: Plan, index: int, crossing: int) -> None:
    """Give PTO `index` the times of one of its coming crossings, counted from zero."""
    width = len(plan.searched)
    first = min(crossing * width, plan.points.shape[1] - width)
    for variable in range(width):
        plan.times[plan.searched[variable]] = plan.points[index, first + variable]
    reset(automaton, plan.times)


@inlined
def set_excitation(rollout: Rollout, sample: int, force: Floats) -> None:
    """Give the wave force at a sample, once those before it are given; it is straight in between."""
    at = sample * rollout.steps
    for dof in range(len(force)):
        rollout.excitation[at, dof] = force[dof]
        for back in range(1, rollout.steps if sample else 1):
            rise = force[dof] - rollout.excitation[at - rollout.steps, dof]
            rollout.excitation[at - back, dof] = force[dof] - rise * back / rollout.steps


@inlined
def spread(point: Ints, row: Ints, width: int) -> None:
    """Fill a row of crossings from `point`, whose last `width` times serve for any that it lacks."""
    for variable in range(len(row)):
        row[variable] = point[variable] if variable < len(point) else row[variable - width]


@inlined
def _further_out(rollout: Rollout, index: int, dofs: int) -> float:
    """How much further past its limits a PTO has gone since the last look, as a fraction of them."""
    physics, watch = rollout.physics, rollout.watch[index]
    stroke = along(physics.kinematics, index, physics.state, 0, dofs)
    speed = along(physics.kinematics, index, physics.state, dofs, dofs)
    over = max(stroke - watch.max_stroke, watch.min_stroke - stroke, 0.0) * watch.per_stroke
    over += max(abs(speed) * watch.per_velocity - 1.0, 0.0)
    further, watch.over = max(over - watch.over, 0.0), over
    return float(further)


@inlined
def _roll(rollout: Rollout, dofs: int, count: int) -> float:
    physics, automata = rollout.physics, rollout.automata
    restart(physics, rollout.first_state)
    for index in range(count):
        automata[index] = rollout.first_automata[index]
        automata[index].crossings = 0
        _further_out(rollout, index, dofs)
    energy = excess = 0.0
    for sample in range(rollout.samples[0]):
        for index in range(count):
            automaton = automata[index]
            if crossed(automaton, along(physics.kinematics, index, physics.state, dofs, dofs)):
                reset_as_planned(automaton, rollout.plan, index, automaton.crossings)
            tick(automaton, rollout.command, index)
        first, period = sample * rollout.steps, rollout.steps * physics.step
        apply_command(physics, rollout.command, period, dofs, count)
        for at in range(first, first + rollout.steps):
            advance(physics, rollout.excitation, at, rollout.record, at == first, dofs, count)
        if rollout.watched:
            for index in range(count):
                excess += _further_out(rollout, index, dofs)
                energy -= rollout.watch[index].copper * rollout.record[first, index].force ** 2 * period
    for index in range(count):
        energy += rollout.watch[index].efficiency * physics.axes[index].energy
    penalty = 1.0 + _PRICE_OF_EXCESS * excess
    return energy / penalty if energy > 0.0 else energy * penalty


@compiled
def _roll_out(rollout: Rollout) -> None:
    count, dofs = rollout.physics.kinematics.shape
    if dofs == 1 and count == 1:  # The same code, with its inner loops unrolled.
        rollout.energy[0] = _roll(rollout, 1, 1)
    else:
        rollout.energy[0] = _roll(rollout, dofs, count)


@inlined
def energy_of(rollout: Rollout, point: Ints) -> float:
    """Useful energy with these times for the deciding PTO; marked down for passing a limit on the motion."""
    spread(point, rollout.plan.points[rollout.deciding[0]], len(rollout.plan.searched))
    call_at(rollout.roll_out, rollout)  # type: ignore[call-arg]
    return float(rollout.energy[0])
