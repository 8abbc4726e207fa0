"""Force terms in a linear MPC: what its model's damping and stiffness miss along the last plan joins the wave force."""

from typing import Any, NamedTuple

import numpy as np

from rtwec.checks import Floats
from rtwec.native.arrays import along, copy
from rtwec.native.compile import compiled
from rtwec.native.routine import Routine, call
from rtwec.plant.model import Model
from rtwec.plant.terms.evaluation import Terms, bind, follower, net_force


class _Correction(NamedTuple):
    terms: Terms
    follow: Any  # the `Routine` that evaluates them
    elapsed: Floats  # since the row before
    period: float
    linear: Floats  # from the motion to the force with which the model's damping and stiffness resist it
    planned: Floats  # a row a stage, which ends with the motion at the end of that stage
    has_plan: int
    time: float
    state: Floats  # the estimate
    waves: Floats  # the part of the parameters that holds the wave force


@compiled
def _correct(correction: _Correction) -> None:
    terms, waves, planned = correction.terms, correction.waves, correction.planned
    moving = correction.linear.shape[1]
    copy(terms.variables, correction.state, moving)
    copy(terms.states, correction.state[len(correction.state) - len(terms.states) :], len(terms.states))
    for row in range(len(waves)):
        if row and correction.has_plan:  # The last plan began a sample ago.
            copy(terms.variables, planned[min(row, len(planned) - 1), planned.shape[1] - moving :], moving)
        terms.time[0] = correction.time + row * correction.period
        correction.elapsed[0] = correction.period if row else 0.0
        call(correction.follow[0], correction.follow[1])
        for dof in range(waves.shape[1]):
            waves[row, dof] += net_force(terms, dof) + along(correction.linear, dof, terms.variables, moving)


def correction_routine(
    model: Model,
    linear: Model,
    period: float,
    planned: Floats,
    has_plan: Any,
    time: Any,
    state: Floats,
    waves: Floats,
) -> Routine:
    """`linear` stands for `model` in the plan. The last five are the MPC's own arrays, shared."""
    terms, elapsed = bind(model), np.zeros(1)
    given, own = linear.device, model.device
    resisting = np.hstack([given.stiffness - own.stiffness, given.damping - own.damping])
    follow = follower(terms, elapsed[0, ...])
    return Routine(
        _correct,
        _Correction(terms, follow, elapsed, period, resisting, planned, has_plan, time, state, waves),
    )
