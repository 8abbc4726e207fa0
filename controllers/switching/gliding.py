"""A roll-out's short cut through the samples in which nothing happens.

It steps with the plant's own table for the mode in force, and keeps no ledger and no record.
Every switch, and every step near a limit, is left to the plant.
"""

import math

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.switching.automaton import Automaton, crossed, samples_in_mode
from rtwec.native.compile import assume, inlined
from rtwec.native.lanes import LANES, combine, load, store
from rtwec.plant.model import Model
from rtwec.plant.physics import NO_SLOT, Physics, along


def can_glide(model: Model) -> bool:
    """Whether there is one PTO, and only a command or its force limit can end a linear mode."""
    limits = model.limits
    bounds = [limits.max_force_rate, limits.max_power, limits.max_brake_force, limits.end_stop]
    losses = np.any([limits.friction, limits.copper_loss]) or model.device.drag.any()
    return model.pto_count == 1 and not np.isfinite(bounds).any() and not losses


@inlined
def glide(
    physics: Physics,
    automaton: Automaton,
    excitation: Floats,
    first: int,
    end: int,
    bounds: tuple[float, float, float],
    dofs: int,
) -> int:
    """Step from sample `first` towards `end`, inside the (lowest, highest, fastest) `bounds`.

    Returns the first sample that it has not stepped.
    """
    axis, kinematics, state, out = physics.axes[0], physics.kinematics, physics.state, physics.work[0]
    size, damping, (lowest, highest, fastest) = len(physics.free), axis.damping, bounds
    if axis.slot == NO_SLOT or axis.mode_load != 0.0 or damping == math.inf:
        return first
    assume((first >= 0) & (size > 0) & (size < 1 << 20))
    if damping > 0.0:
        fastest = min(fastest, min(axis.high, -axis.low) / damping)
    table, rate, end = (
        physics.modes[axis.slot],
        physics.steps_a_second,
        min(end, first + samples_in_mode(automaton)),
    )
    at, squares, speed = first, 0.0, along(kinematics, 0, state, dofs, dofs)
    while at < end and not crossed(automaton, speed):
        for dof in range(dofs):
            state[size + dof] = excitation[at, dof]
            state[size + dofs + dof] = (excitation[at + 1, dof] - excitation[at, dof]) * rate
        state[size + 2 * dofs] = 0.0
        combine(out, table, state)
        middle, last = along(kinematics, 0, out, size, dofs), along(kinematics, 0, out, dofs, dofs)
        if (
            max(abs(middle), abs(last)) > fastest
            or not lowest <= along(kinematics, 0, out, 0, dofs) <= highest
        ):
            break
        for start in range(0, size, LANES):
            store(state, start, load(out, start))
        at, squares, speed = at + 1, squares + speed**2 + 4.0 * middle**2 + last**2, last
        automaton.clock += 1
    axis.energy += damping * squares * physics.step / 6.0
    return at
