"""The MPC's work at each sample, whichever solver it calls."""

from typing import Any, NamedTuple

from rtwec.checks import Floats, Ints
from rtwec.controllers.mpc.power_split import Split, price_pairs, shift_pairs, update_pairs
from rtwec.controllers.mpc.qp import ITERATIONS, QP, SHIFT, SOLVED
from rtwec.loop.controller import Observation
from rtwec.native.arrays import copy
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import call
from rtwec.plant.stepping import Command

SAMPLES, FAILURES, TOTAL_ITERATIONS, MOST_ITERATIONS, HAS_PLAN = range(5)


class Margins(NamedTuple):
    """Each stroke or speed row's bounds are drawn in by a multiple of its uncertainty at some lead."""

    rows: Ints
    sources: Ints  # where in the observation's uncertainty each row's is
    weights: Floats
    lower: Floats
    upper: Floats


class Planner(NamedTuple):
    solver: Any  # a `Routine`
    correction: Any  # another, or zeros with no force terms to correct for
    qp: QP
    time: Floats
    state: Floats  # the estimate, with the force terms' own states
    core: Floats  # the parts of the parameters that hold the linear core's state, and the wave force
    waves: Floats
    stage_rows: int
    force_unit: Floats
    sent: Floats  # the part of the parameters that holds forces already sent
    fallback_damping: Floats
    margins: Margins
    split: Split
    counts: Ints


@inlined
def _set_parameters(observation: Observation, planner: Planner) -> None:
    copy(planner.core, observation.state, len(planner.core))
    for dof in range(planner.waves.shape[1]):
        for row in range(len(planner.waves)):
            planner.waves[row, dof] = observation.excitation[row, dof]
    if planner.correction[0]:
        planner.time[0] = observation.time
        copy(planner.state, observation.state, len(planner.state))
        call(planner.correction[0], planner.correction[1])
    margins = planner.margins
    for entry in range(0 if planner.counts[SAMPLES] else len(margins.rows)):  # The uncertainty is steady.
        lower, upper = margins.lower[entry], margins.upper[entry]
        lead, quantity, pto = margins.sources[entry, 0], margins.sources[entry, 1], margins.sources[entry, 2]
        margin = margins.weights[entry] * observation.uncertainty[lead, quantity, pto]
        margin = min(margin, 0.25 * (upper - lower))
        planner.qp.lower[margins.rows[entry]] = lower + margin
        planner.qp.upper[margins.rows[entry]] = upper - margin


@compiled
def plan(observation: Observation, command: Command, planner: Planner) -> None:
    qp, counts, split, count = planner.qp, planner.counts, planner.split, len(command.force)
    _set_parameters(observation, planner)
    shift_pairs(split)
    iterations = 0
    for attempt in range(split.passes):
        price_pairs(split)
        qp.flags[SHIFT] = attempt == 0
        call(planner.solver[0], planner.solver[1])
        iterations += qp.flags[ITERATIONS]
        if not qp.flags[SOLVED]:
            break
        update_pairs(split, qp.values, planner.stage_rows)
    solved = counts[HAS_PLAN] = qp.flags[SOLVED]
    counts[SAMPLES] += 1
    counts[FAILURES] += 1 - solved
    counts[TOTAL_ITERATIONS] += iterations
    counts[MOST_ITERATIONS] = max(counts[MOST_ITERATIONS], iterations)

    for entry in range(len(planner.sent) - 1, count - 1, -1):
        planner.sent[entry] = planner.sent[entry - count]
    for index in range(count):
        if solved:
            force = min(max(qp.values[index], qp.lower[index]), qp.upper[index])
            command.force[index], command.damping[index] = force * planner.force_unit[index], 0.0
            planner.sent[index] = command.force[index]
        else:  # A damper cannot feed the motion, and the plant keeps it within the PTO's limits.
            command.force[index], command.damping[index] = 0.0, planner.fallback_damping[index]
            planner.sent[index] = observation.pto_force[index]
