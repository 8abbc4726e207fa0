"""Force terms in a linear MPC: what its model misses of them along the last plan joins the wave force.

Left at that, the plan would chase a missed spring's force as if it were a wave. So each stage's mean position
is also given the price (∂G/∂x − K) Δx, for a resisting force G and the stiffness K that stands for it. The
cost's gradient is then that of the true energy.
"""

from typing import Any, NamedTuple

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.mpc.stage import Stage
from rtwec.native.arrays import along, copy
from rtwec.native.compile import compiled, inlined
from rtwec.native.routine import Routine
from rtwec.plant.model import Model
from rtwec.plant.terms.evaluation import Terms, bind, evaluate, follow, net_force

# With a spring far stiffer than the PTO is strong, each plan would overshoot the one before.
_INERTIA = 0.5


class _Correction(NamedTuple):
    terms: Terms
    period: float
    worth: float  # of a joule, in the cost
    linear: Floats  # from the motion to the force with which the model's damping and stiffness resist it
    inertia: float  # the share of the path that a new plan leaves as it was
    path: Floats  # along which the terms are taken: the outputs at the end of each stage
    planned: Floats  # a row a stage, which ends with the outputs
    has_plan: int
    time: float
    state: Floats  # the estimate
    waves: Floats  # the parts of the parameters that hold the wave force, and the positions' prices
    prices: Floats


@inlined
def _missed(correction: _Correction, dof: int) -> float:
    terms = correction.terms
    return net_force(terms, dof) + along(correction.linear, dof, terms.variables, correction.linear.shape[1])


@inlined
def _follow_the_plan(correction: _Correction) -> None:
    """Move the path on by a sample, and towards the last plan, which began a sample ago."""
    path, planned = correction.path, correction.planned
    for stage in range(len(path)):
        later = min(stage + 1, len(path) - 1)
        for entry in range(path.shape[1]):
            wanted = planned[later, planned.shape[1] - path.shape[1] + entry]
            path[stage, entry] = wanted + correction.inertia * (path[later, entry] - wanted)


@inlined
def _move(correction: _Correction, stage: int, count: int) -> None:
    """Set the first `count` outputs to where that stage of the path ends."""
    path, first = correction.path, correction.linear.shape[1] - correction.path.shape[1]
    for entry in range(count if correction.has_plan and stage < len(path) else 0):
        correction.terms.variables[first + entry] = path[stage, entry]


@compiled
def _correct(correction: _Correction) -> None:
    terms, waves, prices, state = correction.terms, correction.waves, correction.prices, correction.state
    copy(terms.variables, state, correction.linear.shape[1])
    copy(terms.states, state[len(state) - len(terms.states) :], len(terms.states))
    if correction.has_plan:
        _follow_the_plan(correction)
    for row in range(len(waves)):
        copy(terms.excitation, waves[row], waves.shape[1])
        terms.time[0] = correction.time + row * correction.period
        follow(terms, correction.period if row else 0.0)
        for dof in range(waves.shape[1]):
            waves[row, dof] += _missed(correction, dof)
        if row < len(prices) and prices.shape[1]:
            for dof in range(prices.shape[1]):
                prices[row, dof] = correction.worth * _missed(correction, dof)
            _move(correction, row, prices.shape[1])
            evaluate(terms, terms.smooth)
            for dof in range(prices.shape[1]):
                prices[row, dof] -= correction.worth * _missed(correction, dof)
        _move(correction, row, correction.path.shape[1])


def motion_needed(model: Model) -> slice:
    """The part of the state that the terms read. Each more row of the plan costs time."""
    return model.parts.velocity if model.has_convex_loss else model.parts.motion


def correction_routine(model: Model, stage: Stage, *shared: Any) -> Routine:
    """The stage's model stands for `model`. `shared` are the MPC's own arrays, from `planned` on."""
    given, own = stage.model.device, model.device
    resisting = np.hstack([given.stiffness - own.stiffness, given.damping - own.damping])
    path = np.zeros((len(shared[0]), len(model.a[motion_needed(model)])))
    inertia = 0.0 if model.has_convex_loss else _INERTIA
    return Routine(
        _correct, _Correction(bind(model), stage.period, stage.worth, resisting, inertia, path, *shared)
    )
