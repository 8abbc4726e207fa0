"""How far inside its stroke and speed limits the plan keeps, for what it does not know."""

import math

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.mpc.stage import SPEED, Stage
from rtwec.controllers.mpc.step import Margins
from rtwec.loop.controller import Context

# Once the wave force's deviation passes this share of the PTO's force, little is left for corrections.
_EASY_LOAD = 0.28
_MOST_STRETCH = 3.0


def build_margins(stage: Stage, context: Context, delay: float, deviations: float) -> Margins:
    stages = context.horizon_samples
    rows = np.flatnonzero(np.tile(stage.soft, stages))
    stage_of, row_of = np.divmod(rows, len(stage.rows))
    # Feedback corrects what lies further ahead, so the margin stops growing there.
    span = np.ceil(_correction_time(stage, context) / stage.period).astype(np.int64)[stage.ptos[row_of]]
    leads = np.minimum(np.minimum(stage_of + 2, span) + math.ceil(delay / stage.period), stages)
    sources = np.column_stack([leads, stage.kinds[row_of] == SPEED, stage.ptos[row_of]])
    return Margins(rows, sources, deviations / stage.units[row_of], stage.lower[row_of], stage.upper[row_of])


def _correction_time(stage: Stage, context: Context) -> Floats:
    """A radian of each PTO's own oscillation, at most a quarter of a wave; longer in a storm."""
    model, limits = context.model, context.model.limits
    springs = model.c_speed @ model.a[:, : model.dof_count] @ np.linalg.pinv(model.kinematics)
    frequency = np.maximum(np.sqrt(np.abs(np.diag(springs))), 4 / context.peak_period)
    free, mobility = model.at_the_pto(2 * np.pi / context.peak_period)
    wave_force = np.abs(free[0] / np.diag(mobility[0])) * context.sea_state.hm0 / 4
    load = wave_force / np.maximum(limits.max_force, -limits.min_force)
    return np.clip(load / _EASY_LOAD, 1.0, _MOST_STRETCH) / frequency
