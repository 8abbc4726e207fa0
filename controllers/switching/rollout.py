"""The search's objective: the energy of a horizon, under the plant's own physics and the automaton."""

from typing import NamedTuple

import numba
import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.controllers.switching.automaton import AUTOMATON, Automaton, crossed, reset, tick
from rtwec.controllers.switching.gliding import can_glide, glide
from rtwec.controllers.switching.watch import build_watch, further_out
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import call_at, machine_code
from rtwec.plant.model import Model
from rtwec.plant.physics import PTO_STEP, Physics, Records, along
from rtwec.plant.stepping import Command, advance, apply_command, blank_command, build_physics, restart

_PRICE_OF_EXCESS = 50.0  # a limit passed once by 1% costs a third of the energy
_MOST_STEPS = 16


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
    glides: bool
    command: Command
    record: Records
    watch: Records
    deciding: Ints  # the PTO whose times are being searched
    energy: Floats
    roll_out: int  # reached by address, so that it is compiled once


def build_rollout(model: Model, period: float, samples: int, plan: Plan, damping: Floats) -> Rollout:
    count = model.pto_count
    # The plant's exact step needs the damper's time constant to be longer than a step.
    steps = int(min((damping * period / model.pto_inertia).max() + 1, _MOST_STEPS))
    rollout = Rollout(
        physics=build_physics(model, period / steps),
        plan=plan,
        first_state=np.zeros(len(model.a)),
        first_automata=np.zeros(count, dtype=AUTOMATON),
        steps=steps,
        excitation=np.zeros((samples * steps + 1, model.dof_count)),
        samples=np.array([samples]),
        automata=np.zeros(count, dtype=AUTOMATON),
        glides=steps == 1 and can_glide(model),
        command=blank_command(count),
        record=np.zeros((samples * steps, count), dtype=PTO_STEP),
        watch=build_watch(model.limits),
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
def _step_sample(rollout: Rollout, sample: int, dofs: int, count: int) -> None:
    physics, first = rollout.physics, sample * rollout.steps
    for index in range(count):
        automaton = rollout.automata[index]
        if crossed(automaton, along(physics.kinematics, index, physics.state, dofs, dofs)):
            reset_as_planned(automaton, rollout.plan, index, automaton.crossings)
        tick(automaton, rollout.command, index)
    apply_command(physics, rollout.command, rollout.steps * physics.step, dofs, count)
    for at in range(first, first + rollout.steps):
        advance(physics, rollout.excitation, at, rollout.record, at == first, dofs, count)
        for index in range(count):
            rollout.watch[index].force_squares += rollout.record[at, index].force ** 2 * physics.step


@inlined
def _roll(rollout: Rollout, dofs: int, count: int) -> float:
    physics, automata, watch = rollout.physics, rollout.automata, rollout.watch
    restart(physics, rollout.first_state)
    for index in range(count):
        automata[index] = rollout.first_automata[index]
        automata[index].crossings, watch[index].force_squares = 0, 0.0
        further_out(watch[index], physics, index, dofs)
    sample, end, energy, excess = 0, rollout.samples[0], 0.0, 0.0
    while sample < end:
        _step_sample(rollout, sample, dofs, count)
        sample += 1
        for index in range(count):
            excess += further_out(watch[index], physics, index, dofs)
        if rollout.glides and watch[0].over == 0.0:
            bounds = watch[0].lowest, watch[0].highest, watch[0].fastest
            sample = glide(physics, automata[0], rollout.excitation, sample, end, bounds, dofs)
    for index in range(count):
        energy += watch[index].efficiency * physics.axes[index].energy
        energy -= watch[index].copper_loss * watch[index].force_squares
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
