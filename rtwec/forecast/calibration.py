"""Learning the error of the model's mass and stiffness, so that it is not mistaken for waves.

A wrong mass or stiffness leaves a force that follows the body's own motion. Taken for a wave, it is
forecast and chased, and the loop can feed itself. The PTO's force has harmonics that the sea lacks,
so the two can be told apart: this is a recursive prediction-error fit on the filter's innovations.
"""

from typing import NamedTuple

import numpy as np

from rtwec.checks import Floats
from rtwec.forecast.estimator import Estimator, Filter
from rtwec.native.arrays import cut
from rtwec.native.compile import compiled
from rtwec.native.lanes import aligned, combine, table_of

_EXPECTED_ERROR = 0.015  # small, so that it takes firm evidence to move the fit
_LARGEST_ERROR = 0.3
_MEMORY_PERIODS = 200
_MEMORY_GROWTH = 0.1


class Calibration(NamedTuple):
    inputs: Floats  # the filter's
    estimate: Floats
    size: int
    dofs: int
    readings: int
    probe: Floats  # table from the inputs to the whitened innovations, then the inertial and spring forces
    probed: Floats
    forces: Floats  # a view of those last two
    propagation: Floats  # table from [force, sensitivity] to [whitened innovations, next sensitivity]
    pushed: Floats  # its first rows: the effect of a force alone
    sources: Floats  # [force, sensitivity of the estimate], for mass and for stiffness
    effects: Floats
    errors: Floats
    information: Floats  # the 2×2 normal matrix, less the prior
    memory: Floats  # in samples
    longest_memory: float
    prior: float


@compiled
def calibrate(state: Calibration) -> None:
    """A recursive Gauss–Newton step on the two errors (Ljung and Söderström, 1983)."""
    probed, effects, errors, normal = state.probed, state.effects, state.errors, state.information
    dofs, readings = state.dofs, state.readings
    combine(probed, state.probe, state.inputs)
    for which in range(2):
        for dof in range(dofs):
            state.sources[which, dof] = state.forces[which, dof]
        combine(effects[which], state.propagation, state.sources[which])
    for dof in range(dofs):
        state.sources[2, dof] = errors[0] * state.sources[0, dof] + errors[1] * state.sources[1, dof]
    combine(effects[2], state.pushed, state.sources[2])

    # The first fits rest on a poor model, so the memory starts short and grows.
    state.memory[0] = min(state.memory[0] + _MEMORY_GROWTH, state.longest_memory)
    for entry in range(3):
        normal[entry] *= 1.0 - 1.0 / state.memory[0]
    # Where the motion reveals nothing, as under a plain damper, the prior draws the errors back to zero.
    leak = state.prior / state.memory[0]
    first, second = -leak * errors[0], -leak * errors[1]
    for reading in range(readings):
        by_mass, by_stiffness = effects[0, reading], effects[1, reading]
        surprise = probed[reading] - effects[2, reading]
        normal[0] += by_mass * by_mass
        normal[1] += by_mass * by_stiffness
        normal[2] += by_stiffness * by_stiffness
        first, second = first + by_mass * surprise, second + by_stiffness * surprise
    a, b, c = normal[0] + state.prior, normal[1], normal[2] + state.prior
    mass = min(max(errors[0] + (c * first - b * second) / (a * c - b * b), -_LARGEST_ERROR), _LARGEST_ERROR)
    stiffness = min(
        max(errors[1] + (a * second - b * first) / (a * c - b * b), -_LARGEST_ERROR), _LARGEST_ERROR
    )

    for entry in range(state.size):
        by_mass, by_stiffness = effects[0, readings + entry], effects[1, readings + entry]
        state.sources[0, dofs + entry], state.sources[1, dofs + entry] = by_mass, by_stiffness
        revision = by_mass * (mass - errors[0]) + by_stiffness * (stiffness - errors[1])
        state.estimate[entry] += effects[2, readings + entry] + revision
    errors[0], errors[1] = mass, stiffness


def build_calibration(estimator: Estimator, kalman: Filter, peak_period: float) -> Calibration:
    model, prediction = estimator.model, estimator.prediction
    dofs, total, readings = model.dof_count, len(estimator.transition), len(estimator.noise)
    before, after = np.eye(2 * dofs, prediction.shape[1]), prediction[model.parts.motion]
    inertial = model.device.inertia @ (after - before)[model.parts.velocity] / estimator.period
    spring = model.device.stiffness @ (after + before)[model.parts.position] / 2
    probe = np.vstack([estimator.whitening @ estimator.innovation, inertial, spring])

    step = model.discretise(estimator.period)
    push = np.eye(total, len(model.a)) @ (step.wave_now + step.wave_next)
    moved = np.hstack([push, estimator.transition])
    seen = estimator.sensed @ moved + np.pad(estimator.pushed, ((0, 0), (0, total)))
    kept = estimator.with_signals(moved - estimator.gain @ seen)
    propagation = table_of(np.vstack([estimator.whitening @ seen, kept]))
    probed = aligned(len(probe))
    return Calibration(
        inputs=kalman.inputs,
        estimate=kalman.estimate,
        size=len(kept),
        dofs=dofs,
        readings=readings,
        probe=table_of(probe),
        probed=probed,
        forces=cut(probed, readings, (2, dofs))[1],
        propagation=propagation,
        pushed=propagation[:dofs],
        sources=aligned(3, dofs + len(kept)),
        effects=aligned(3, readings + len(kept)),
        errors=np.zeros(2),
        prior=_EXPECTED_ERROR**-2,
        information=np.zeros(3),
        memory=np.full(1, 1 + peak_period / estimator.period),
        longest_memory=_MEMORY_PERIODS * peak_period / estimator.period,
    )
