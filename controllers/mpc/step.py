"""The MPC's work at each sample, whichever solver it calls."""

from typing import NamedTuple

from rtwec.checks import Floats, Ints
from rtwec.controllers.mpc.exchange import ITERATIONS, SHIFT, SOLVED, Exchange
from rtwec.controllers.mpc.power_split import Split, price_pairs, shift_pairs, update_pairs
from rtwec.loop.controller import Observation
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import invoke
from rtwec.plant.stepping import Command

SAMPLES, FAILURES, TOTAL_ITERATIONS, MOST_ITERATIONS, HAS_PLAN = range(5)


class Margins(NamedTuple):
    """Each stroke or speed row's bounds are drawn in by a multiple of its uncertainty at some lead."""

    rows: Ints
    sources: Ints  # where in the observation's uncertainty each row's is
    weights: Floats
    lower: Floats
    upper: Floats


class Drag(NamedTuple):
    """The model's damping stands in for drag; the difference along the last plan joins the wave force."""

    quadratic: Floats  # empty without drag
    linear: Floats


class Planner(NamedTuple):
    solver: tuple[int, int]  # a routine's addresses
    exchange: Exchange
    stage_rows: int
    force_unit: Floats
    sent: Floats  # the part of the parameters that holds forces already sent
    fallback_damping: Floats
    margins: Margins
    drag: Drag
    split: Split
    counts: Ints


@inlined
def _set_parameters(observation: Observation, planner: Planner) -> None:
    parameters, size, (rows, dofs) = (
        planner.exchange.parameters,
        len(observation.state),
        observation.excitation.shape,
    )
    for entry in range(size):
        parameters[entry] = observation.state[entry]
    for dof in range(dofs):
        for row in range(rows):
            parameters[size + row * dofs + dof] = observation.excitation[row, dof]
    for dof in range(len(planner.drag.quadratic)):
        for row in range(rows):
            velocity = observation.state[dofs + dof]
            if row and planner.counts[HAS_PLAN]:
                velocity = planner.exchange.values[min(row + 1, rows - 1) * planner.stage_rows - dofs + dof]
            missed = planner.drag.linear[dof] - planner.drag.quadratic[dof] * abs(velocity)
            parameters[size + row * dofs + dof] += missed * velocity
    margins = planner.margins
    for entry in range(0 if planner.counts[SAMPLES] else len(margins.rows)):  # The uncertainty is steady.
        lower, upper = margins.lower[entry], margins.upper[entry]
        lead, quantity, pto = margins.sources[entry, 0], margins.sources[entry, 1], margins.sources[entry, 2]
        margin = margins.weights[entry] * observation.uncertainty[lead, quantity, pto]
        margin = min(margin, 0.25 * (upper - lower))
        planner.exchange.lower[margins.rows[entry]] = lower + margin
        planner.exchange.upper[margins.rows[entry]] = upper - margin


@compiled
def plan(observation: Observation, command: Command, planner: Planner) -> None:
    exchange, counts, split, count = planner.exchange, planner.counts, planner.split, len(command.force)
    _set_parameters(observation, planner)
    shift_pairs(split)
    iterations = 0
    for attempt in range(split.passes):
        price_pairs(split)
        exchange.flags[SHIFT] = attempt == 0
        if invoke(planner.solver[0], planner.solver[1]):
            raise RuntimeError
        iterations += exchange.flags[ITERATIONS]
        if not exchange.flags[SOLVED]:
            break
        update_pairs(split, exchange.values, planner.stage_rows)
    solved = counts[HAS_PLAN] = exchange.flags[SOLVED]
    counts[SAMPLES] += 1
    counts[FAILURES] += 1 - solved
    counts[TOTAL_ITERATIONS] += iterations
    counts[MOST_ITERATIONS] = max(counts[MOST_ITERATIONS], iterations)

    for entry in range(len(planner.sent) - 1, count - 1, -1):
        planner.sent[entry] = planner.sent[entry - count]
    for index in range(count):
        if solved:
            force = min(max(exchange.values[index], exchange.lower[index]), exchange.upper[index])
            command.force[index], command.damping[index] = force * planner.force_unit[index], 0.0
            planner.sent[index] = command.force[index]
        else:  # A damper cannot feed the motion, and the plant keeps it within the PTO's limits.
            command.force[index], command.damping[index] = 0.0, planner.fallback_damping[index]
            planner.sent[index] = observation.pto_force[index]
