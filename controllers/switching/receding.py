"""Feng and Kerrigan's receding-horizon loop (their Algorithm 2): one search at each zero crossing."""

from typing import NamedTuple

import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.controllers.switching.automaton import AUTOMATON, crossed, tick
from rtwec.controllers.switching.rollout import Rollout, energy_of, reset_as_planned
from rtwec.controllers.switching.search import Search, coordinate_search
from rtwec.loop.controller import Observation
from rtwec.native.compile import compiled, inlined
from rtwec.plant.physics import Records, along
from rtwec.plant.stepping import Command

SAMPLES, SEARCHES, EVALUATIONS, MOST_EVALUATIONS = range(4)


class History(NamedTuple):
    """The latest samples, in a ring. With future data it holds the present alone."""

    states: Floats
    automata: Records
    excitation: Floats


class Receding(NamedTuple):
    automata: Records
    rollout: Rollout
    search: Search
    history: History
    counts: Ints
    total_times: Ints  # the sum of the times chosen


def build_receding(automata: Records, rollout: Rollout, search: Search, *, past: bool) -> Receding:
    rows = len(rollout.excitation) if past else 1
    history = History(
        np.zeros((rows, len(rollout.first_state))),
        np.zeros((rows, len(automata)), dtype=AUTOMATON),
        np.zeros((rows, rollout.excitation.shape[1])),
    )
    totals = np.zeros(len(rollout.plan.searched), dtype=np.int64)
    return Receding(automata, rollout, search, history, np.zeros(4, dtype=np.int64), totals)


@inlined
def _remember(observation: Observation, loop: Receding) -> None:
    history = loop.history
    row = loop.counts[SAMPLES] % len(history.states)
    for entry in range(len(observation.state)):
        history.states[row, entry] = observation.state[entry]
    for index in range(len(loop.automata)):
        history.automata[row, index] = loop.automata[index]
    for dof in range(history.excitation.shape[1]):
        history.excitation[row, dof] = observation.excitation[0, dof]


@inlined
def _pose(observation: Observation, loop: Receding) -> None:
    """Set the roll-out to run from now on, or from a horizon ago up to now."""
    history, rollout, now = loop.history, loop.rollout, loop.counts[SAMPLES]
    rows = len(history.states)
    first, past = max(now + 1 - rows, 0), rows > 1
    for entry in range(len(rollout.first_state)):
        rollout.first_state[entry] = history.states[first % rows, entry]
    for index in range(len(loop.automata)):
        rollout.first_automata[index] = history.automata[first % rows, index]
    if past:
        rollout.samples[0] = now - first
    for row in range(rollout.samples[0] + 1):
        force = history.excitation[(first + row) % rows] if past else observation.excitation[row]
        for dof in range(len(force)):
            rollout.excitation[row, dof] = force[dof]


@inlined
def _decide(loop: Receding, index: int) -> None:
    plan, counts = loop.rollout.plan, loop.counts
    point, width = plan.points[index], len(plan.searched)
    coordinate_search(energy_of, loop.rollout, loop.search, point)
    reset_as_planned(loop.automata[index], plan, index, 0)
    counts[SEARCHES] += 1
    counts[EVALUATIONS] += loop.search.evaluations[0]
    counts[MOST_EVALUATIONS] = max(counts[MOST_EVALUATIONS], loop.search.evaluations[0])
    for variable in range(width):
        loop.total_times[variable] += point[variable]
    # The warm start: what was planned for the next crossing comes first.
    for variable in range(len(point) - width):
        point[variable] = point[variable + width]


@compiled
def follow_searched_times(observation: Observation, command: Command, loop: Receding) -> None:
    kinematics = loop.rollout.physics.kinematics
    count, dofs = kinematics.shape
    _remember(observation, loop)
    for index in range(count):
        if crossed(loop.automata[index], along(kinematics, index, observation.state, dofs, dofs)):
            _pose(observation, loop)
            _decide(loop, index)
        tick(loop.automata[index], command, index)
    loop.counts[SAMPLES] += 1
