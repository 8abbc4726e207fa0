"""Asking a model's force terms from compiled code, whatever they are.

The plant, the estimator, the MPC and the optimum each bind their own `Terms`, set the motion in it, and evaluate.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.errors import InputError, located
from rtwec.native.arrays import along, clear, copy, cut
from rtwec.native.compile import compiled, inlined, subroutine
from rtwec.native.routine import Routine, Routines, call, invoke
from rtwec.native.user_code import kernel_failure, kernel_routine
from rtwec.plant.terms.term import Effect, Motion

if TYPE_CHECKING:
    from rtwec.plant.model import Model

_SANE = 1e12  # beyond this it is the motion that has run away, and no term is to blame
_NUDGE = 1e-7
_MOST_PIECES = 4000


class Terms(NamedTuple):
    routines: Ints  # a row a term, then one that explains a failure
    smooth: int  # so many come first that may act anywhere; the rest have a clearance
    asked: Ints  # which term is being asked
    kinematics: Floats
    inverse_mass: Floats
    # What they are given. `variables` is the position, the velocity and their own states, end to end.
    time: Floats
    variables: Floats
    position: Floats
    velocity: Floats
    states: Floats
    pto_position: Floats
    pto_velocity: Floats
    # What they give: a row a term, then summed. `effects` is all of it.
    effects: Floats
    forces: Floats
    loads: Floats
    force: Floats
    load: Floats
    rates: Floats
    jacobian: Floats  # work space: a row for each variable, and one more
    previous: Floats  # the variables when `_follow` was last called


def bind(model: "Model") -> Terms:
    """The terms of a model, with their own states at the start."""
    terms, (count, dofs), own = model.terms, model.kinematics.shape, len(model.initial_term_states)
    size, number = 2 * dofs + own, len(terms)
    variables, effects = np.zeros(size), np.zeros((number + 1) * (dofs + count) + own)
    given = (np.zeros(1), variables, *cut(variables, dofs, dofs, own), np.zeros(count), np.zeros(count))
    bound = Terms(
        np.zeros((0, 2), dtype=np.int64),
        len(model.smooth_terms),
        np.zeros(1, dtype=np.int64),
        model.kinematics,
        model.inverse_mass,
        *given,
        effects,
        *cut(effects, (number, dofs), (number, count), dofs, count, own),
        np.zeros((size + 1, size)),
        np.zeros(size),
    )
    bound.states[:] = model.initial_term_states
    routines, sizes = [], [len(term.initial_state) for term in terms.values()]
    time: Any = bound.time[0, ...]
    for (name, term), force, load, states, rates in zip(
        terms.items(),
        bound.forces,
        bound.loads,
        cut(bound.states, *sizes),
        cut(bound.rates, *sizes),
        strict=True,
    ):
        motion = Motion(time, bound.position, bound.velocity, bound.pto_position, bound.pto_velocity, states)
        with located(f"The force term '{name}'"):
            routines.append(kernel_routine("Its kernel", term.kernel, motion, Effect(force, load, rates)))
    if not routines:
        return bound
    table: Any = Routines([*routines, Routine(partial(_explain, list(terms), bound))])
    return bound._replace(routines=table)


def _explain(names: list[str], terms: Terms) -> None:
    place = f"position {terms.position.tolist()} and velocity {terms.velocity.tolist()}"
    with located(f"The force term '{names[terms.asked[0]]}', at {place}"):
        if np.isfinite(terms.effects).all():
            raise kernel_failure("It")
        raise InputError("It gave NaN or infinity; it must give finite numbers for any motion.")


@subroutine
def evaluate(terms: Terms, number: int) -> None:
    """The effects of the first `number` terms at the motion that has been set."""
    count, dofs = terms.kinematics.shape
    for pto in range(count):
        terms.pto_position[pto] = along(terms.kinematics, pto, terms.position, dofs)
        terms.pto_velocity[pto] = along(terms.kinematics, pto, terms.velocity, dofs)
    clear(terms.effects)
    for term in range(number):
        failed, size = invoke(terms.routines[term, 0], terms.routines[term, 1]) != 0, 0.0
        for dof in range(dofs):
            terms.force[dof] += terms.forces[term, dof]
            size += abs(terms.forces[term, dof])
        for pto in range(count):
            terms.load[pto] += terms.loads[term, pto]
            size += abs(terms.loads[term, pto])
        for rate in terms.rates:
            size += abs(rate)
        if failed or not size < math.inf:
            _fail(terms, term, failed)


@inlined
def _fail(terms: Terms, term: int, raised: bool) -> None:
    sane = True
    for value in terms.variables:
        sane &= abs(value) < _SANE
    if sane or raised:
        terms.asked[0] = term
        call(terms.routines[-1, 0], terms.routines[-1, 1])


@inlined
def net_force(terms: Terms, dof: int) -> float:
    """On a degree of freedom, with what acts along the PTOs."""
    force = terms.force[dof]
    for pto in range(len(terms.load)):
        force -= terms.kinematics[pto, dof] * terms.load[pto]
    return float(force)


@subroutine
def fastest_rate(terms: Terms, step: float) -> float:
    """How fast the smooth terms can change the motion and their own states, 1/s, with a margin for RK4.

    With J the Jacobian of their part of the derivative, a variable decays at |Jᵢᵢ| and a pair oscillates at
    √|Jᵢⱼ Jⱼᵢ|. A position's column is the secant over the coming `step`, so a line that is about to snap taut shows.
    """
    dofs, size, jacobian = len(terms.position), len(terms.variables), terms.jacobian
    for column in range(size, -1, -1):  # The first time round, nothing is changed.
        kept = change = 0.0
        if column < size:
            kept = terms.variables[column]
            change = _NUDGE * (abs(kept) + 1e-3)
            if column < dofs:
                change = math.copysign(
                    change + 2.0 * step * abs(terms.velocity[column]), terms.velocity[column]
                )
            terms.variables[column] += change
        evaluate(terms, terms.smooth)
        derivative = jacobian[column]
        for dof in range(dofs):
            derivative[dof] = net_force(terms, dof)
        for dof in range(dofs):
            derivative[dofs + dof] = along(terms.inverse_mass, dof, derivative, dofs)
        copy(derivative[2 * dofs :], terms.rates, len(terms.rates))
        if column < size:
            terms.variables[column] = kept
            for row in range(dofs, size):
                derivative[row] = (derivative[row] - jacobian[size, row]) / change
    rate = 0.0
    for row in range(dofs, size):
        rate += 2.0 * abs(jacobian[row, row])
        if row < 2 * dofs:
            rate += 4.0 * math.sqrt(abs(jacobian[row - dofs, row]))
        for column in range(dofs, row if row >= 2 * dofs else 0):
            rate += 4.0 * math.sqrt(abs(jacobian[row, column] * jacobian[column, row]))
    return rate


@inlined
def pieces_for(rate: float, step: float) -> int:
    """How many sub-steps follow a motion of this rate."""
    needed = 2.0 * rate * step
    return int(needed) + 1 if needed < _MOST_PIECES else _MOST_PIECES


@compiled
def _follow(terms: Terms, period: float) -> None:
    """Evaluate the smooth terms at the motion that has been set, `period` after the last call.

    Their own states follow by the midpoint rule, along a straight line from the last motion.
    """
    moving, own = 2 * len(terms.position), len(terms.states)
    if own and period > 0.0:
        pieces = pieces_for(fastest_rate(terms, 0.0), period)
        change, kept, span = terms.jacobian[0], terms.jacobian[1], period / pieces
        for entry in range(moving):
            change[entry] = (terms.variables[entry] - terms.previous[entry]) / pieces
            terms.variables[entry] = terms.previous[entry]
        terms.time[0] -= period
        for _ in range(pieces):
            copy(kept, terms.states, own)
            for part in (0.5, 1.0):
                evaluate(terms, terms.smooth)
                terms.time[0] += 0.5 * span
                for entry in range(moving):
                    terms.variables[entry] += 0.5 * change[entry]
                for entry in range(own):
                    terms.states[entry] = kept[entry] + part * span * terms.rates[entry]
    copy(terms.previous, terms.variables, moving)
    evaluate(terms, terms.smooth)


def follower(terms: Terms, period: Any) -> Routine | Ints:
    """`_follow` as a routine. With no smooth terms it is a blank, and nothing is compiled."""
    return Routine(_follow, terms, period) if terms.smooth else np.zeros(2, dtype=np.int64)


@compiled
def _tabulate(terms: Terms, times: Floats, variables: Floats, forces: Floats, rates: Floats) -> None:
    for row in range(len(times)):
        terms.time[0] = times[row]
        copy(terms.variables, variables[row], len(terms.variables))
        evaluate(terms, terms.smooth)
        for dof in range(len(terms.force)):
            forces[row, dof] = net_force(terms, dof)
        copy(rates[row], terms.rates, len(terms.rates))


def tabulated(terms: Terms, times: Any, variables: Floats) -> Floats:
    """The smooth terms' net forces and then their states' rates, for each row of [position, velocity, states]."""
    forces, rates = (np.zeros((len(variables), len(part))) for part in (terms.force, terms.rates))
    times = np.array(np.broadcast_to(times, len(variables)), dtype=float)
    _tabulate(terms, times, np.array(variables, order="C"), forces, rates)
    return np.hstack([forces, rates])


def slopes(function: Callable[[Floats], Floats], variables: Floats, nudges: Floats) -> Floats:
    """The Jacobian at each row by central differences, shaped (row, output, variable)."""
    columns = [(function(variables + nudge) - function(variables - nudge)) for nudge in np.diag(nudges)]
    return np.stack(columns, axis=2) / (2 * nudges)
