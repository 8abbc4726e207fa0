"""The search's objective: the energy of a horizon, under the plant's own physics and the automaton."""

from typing import NamedTuple

import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.controllers.switching.automaton import AUTOMATON, Automaton, crossed, reset, tick
from rtwec.controllers.switching.gliding import can_glide, glide
from rtwec.controllers.switching.watch import build_watch, further_out
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import Routine, invoke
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
    """What the search sets before a roll-out, and reads after."""

    plan: Plan
    deciding: Ints  # the PTO whose times are being searched
    first_state: Floats
    first_automata: Records
    steps: int  # in a sample
    excitation: Floats  # at each step
    samples: Ints  # how many to roll out
    watch: Records
    energy: Floats
    addresses: Ints  # of the routine that does it, which keeps the plant out of the search's own kernels


class _Work(NamedTuple):
    physics: Physics
    automata: Records
    command: Command
    record: Records
    glides: bool


def build_rollout(
    model: Model, period: float, samples: int, plan: Plan, damping: Floats
) -> tuple[Rollout, Routine]:
    """The routine must be kept for as long as the roll-out is used."""
    count = model.pto_count
    # The plant's exact step needs the damper's time constant to be longer than a step.
    steps = int(min((damping * period / model.pto_inertia).max() + 1, _MOST_STEPS))
    rollout = Rollout(
        plan=plan,
        deciding=np.zeros(1, dtype=np.int64),
        first_state=np.zeros(len(model.a)),
        first_automata=np.zeros(count, dtype=AUTOMATON),
        steps=steps,
        excitation=np.zeros((samples * steps + 1, model.dof_count)),
        samples=np.array([samples]),
        watch=build_watch(model.limits),
        energy=np.zeros(1),
        addresses=np.zeros(2, dtype=np.int64),
    )
    work = _Work(
        physics=build_physics(model, period / steps),
        automata=np.zeros(count, dtype=AUTOMATON),
        command=blank_command(count),
        record=np.zeros((samples * steps, count), dtype=PTO_STEP),
        glides=steps == 1 and can_glide(model),
    )
    routine = Routine(_roll_out, rollout, work)
    rollout.addresses[:] = routine.addresses
    return rollout, routine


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


@compiled
def _roll_out(rollout: Rollout, work: _Work) -> None:
    physics, automata, watch, steps = work.physics, work.automata, rollout.watch, rollout.steps
    count, dofs = physics.kinematics.shape
    restart(physics, rollout.first_state)
    for index in range(count):
        automata[index] = rollout.first_automata[index]
        automata[index].crossings, watch[index].force_squares = 0, 0.0
        further_out(watch[index], physics, index, dofs)
    sample, end, energy, excess = 0, rollout.samples[0], 0.0, 0.0
    while sample < end:
        for index in range(count):
            if crossed(automata[index], along(physics.kinematics, index, physics.state, dofs, dofs)):
                reset_as_planned(automata[index], rollout.plan, index, automata[index].crossings)
            tick(automata[index], work.command, index)
        apply_command(physics, work.command, steps * physics.step, dofs, count)
        for at in range(sample * steps, (sample + 1) * steps):
            advance(physics, rollout.excitation, at, work.record, at == sample * steps, dofs, count)
            for index in range(count):
                watch[index].force_squares += work.record[at, index].force ** 2 * physics.step
        sample += 1
        for index in range(count):
            excess += further_out(watch[index], physics, index, dofs)
        if work.glides and watch[0].over == 0.0:
            bounds = watch[0].lowest, watch[0].highest, watch[0].fastest
            if dofs == 1:  # The same code, with its inner loops unrolled.
                sample = glide(physics, automata[0], rollout.excitation, sample, end, bounds, 1)
            else:
                sample = glide(physics, automata[0], rollout.excitation, sample, end, bounds, dofs)
    for index in range(count):
        energy += watch[index].efficiency * physics.axes[index].energy
        energy -= watch[index].copper_loss * watch[index].force_squares
    penalty = 1.0 + _PRICE_OF_EXCESS * excess
    rollout.energy[0] = energy / penalty if energy > 0.0 else energy * penalty


@inlined
def energy_of(rollout: Rollout, point: Ints) -> float:
    """Useful energy with these times for the deciding PTO; marked down for passing a limit on the motion."""
    spread(point, rollout.plan.points[rollout.deciding[0]], len(rollout.plan.searched))
    invoke(rollout.addresses[0], rollout.addresses[1])
    return float(rollout.energy[0])
