"""The tables of the timed automaton, of its search, and of the model that the search rolls out."""

import itertools
import math

import numpy as np

from rtwec.checks import Floats, Ints
from rtwec.controllers.export.source import Tables
from rtwec.controllers.switching import search
from rtwec.controllers.switching.penalties import set_margins
from rtwec.controllers.switching.receding import Receding
from rtwec.loop.excess import IN_A_ROLL_OUT
from rtwec.plant import corrected_step, linear_step, nonlinear_step, stepping
from rtwec.plant.building import build_physics, is_corrected
from rtwec.plant.model import Model
from rtwec.plant.physics import Physics, Records
from rtwec.plant.terms.evaluation import MOST_PIECES


def add_automata(tables: Tables, automata: Records, times: Ints) -> None:
    names = ("damping", "threshold", "dead_samples")
    tables.add("The automata", TIMES=times, **{name.upper(): automata[name] for name in names})


def add_search(tables: Tables, loop: Receding, model: Model, uncertainty: Floats) -> None:
    rollout, penalties = loop.rollout, loop.rollout.penalties.copy().view(np.recarray)
    for penalty, deviations in zip(
        penalties, uncertainty[min(loop.half_wave, len(uncertainty) - 1)].T, strict=True
    ):
        set_margins(penalty, *loop.margin * deviations)
    names = ("lowest", "highest", "fastest", "stroke_size", "efficiency", "copper_loss")
    add_automata(tables, loop.automata, rollout.timetable.times)
    tables.add(
        "The search",
        HISTORY=len(loop.history.states),
        SEARCHED=len(rollout.timetable.searched),
        SEARCHED_TIME=rollout.timetable.searched,
        VARIABLES=loop.separate.shape[1],
        LONGEST_TIME=min(loop.common_search.upper[0], 2**29),
        FIRST_STEP=loop.common_search.first_step,
        HALF_WAVE=loop.half_wave,
        EVALUATIONS_A_VARIABLE=search.EVALUATIONS_A_VARIABLE,
        ROUNDING=search.ROUNDING,
        TARIFF=IN_A_ROLL_OUT[0],
        SUBSTEPS=rollout.steps,
        **{name.upper(): penalties[name] for name in names},
    )
    _add_physics(
        tables, model, build_physics(model, rollout.period / rollout.steps), loop.automata["damping"]
    )


def _add_physics(tables: Tables, model: Model, physics: Physics, damping: Floats) -> None:
    axes, limits, none = physics.axes, model.limits, np.zeros((model.pto_count, len(model.a)))
    names = (
        "max_force_rate",
        "min_power",
        "max_power",
        "max_brake_force",
        "friction",
        "feedthrough",
        "driven",
    )
    tables.add(
        "The model that it rolls out",
        STEP=physics.step,
        FREE_MOTION=physics.free,
        FREE_RATE=float(physics.rate),
        INVERSE_MASS=physics.inverse_mass,
        ACCELERANCE=physics.accelerance,
        MOBILITY=axes["inverse_mass"],
        DRIVE_INPUT=physics.drive_input if model.lags else none,
        DRIVE_FORCE=physics.drive_force if model.lags else none,
        DRIVE_GAIN=axes["gain"],
        **{name.upper(): axes[name] for name in names},
        END_STOP=axes["clearance"],
        STOP_STIFFNESS=limits.end_stop_stiffness,
        STOP_DAMPING=limits.end_stop_damping,
        CONTACT_RATE=nonlinear_step.CONTACT_MARGIN * axes["contact_rate"],
        CORRECTS=is_corrected(model),
        AGREEMENT=corrected_step.AGREEMENT,
        RIGID=stepping.RIGID,
        STIFFEST=linear_step.STIFFEST,
        FEWEST_PIECES=1 if model.smooth_terms else nonlinear_step.PIECES_AT_A_KINK,
        MOST_PIECES=MOST_PIECES,
        MOST_EVENTS=nonlinear_step.MAX_EVENTS,
        BISECTIONS=nonlinear_step.BISECTIONS,
        MODES=[
            _mode(physics, mode) for mode in itertools.product(*((0.0, each, math.inf) for each in damping))
        ],
    )


def _mode(physics: Physics, dampings: tuple[float, ...]) -> Floats:
    """The simulator's table for that mode, in the layout of linear_step.h."""
    (count, dofs), size, drives = physics.kinematics.shape, len(physics.free), len(physics.drive_input)
    physics.axes["mode_damping"], physics.axes["at_rest"] = dampings, np.isinf(dampings)
    physics.modes.dampings[:] = np.nan
    linear_step.add_mode(physics)
    table, out = physics.modes.tables[0], physics.next
    rows = []
    for row in table:
        out.all[:] = row
        through = np.pad([out.drive_force, out.drive_impulse], ((0, 0), (0, 0), (0, count - drives)))
        rows.append(np.concatenate([out.core.all, out.middle_velocity, out.load.ravel(), through.ravel()]))
    return np.pad(np.transpose(rows), ((0, 0), (0, size + 2 * dofs + 2 * count - len(table))))
