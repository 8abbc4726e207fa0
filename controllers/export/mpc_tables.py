"""The MPC's tables, taken from a planner that has not yet run."""

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.export.estimator_tables import matrix_of
from rtwec.controllers.export.source import Tables
from rtwec.controllers.mpc import correction, lag, margins
from rtwec.controllers.mpc.step import Planner


def add_mpc(tables: Tables, planner: Planner, uncertainty: Floats) -> None:
    solver, qp, split = planner.solver.arguments[0], planner.qp, planner.split
    rows = len(qp.lower)
    tables.add(
        "The quadratic programme",
        STAGE_ROWS=planner.stage_rows,
        PARAMETERS=len(qp.parameters),
        ROOM=len(solver.factor),
        MOST_ITERATIONS=solver.most_iterations,
        FORCE_UNIT=planner.force_unit,
        LOWER=qp.lower,
        UPPER=qp.upper,
        SOFTNESS=solver.softness,
        UNCONSTRAINED=matrix_of(solver.unconstrained, rows),
        COUPLING=solver.coupling[:, :rows],
    )
    tables.add(
        "Limits and losses on power",
        PAIRS=split.copies.size,
        PASSES=split.passes,
        PAIR_WEIGHT=split.weight,
        LOWEST_POWER=split.lowest,
        HIGHEST_POWER=split.highest,
        SURCHARGE=split.surcharge,
    )
    _add_correction(tables, planner)
    _add_margins(tables, planner.margins, uncertainty)


def _add_correction(tables: Tables, planner: Planner) -> None:
    own, late = planner.correction, planner.lag
    (stages, dofs), has_terms = own.prices.shape, not isinstance(own.terms, np.ndarray)
    tables.add(
        "What the linear model misses",
        PRICES_TERMS=own.prices_terms,
        WORTH=own.worth,
        LINEARISED=own.terms.arguments[0].linear if has_terms else np.zeros((dofs, 2 * dofs)),
        PATH_INERTIA=own.path.inertia,
        LEARNT_PATH_INERTIA=correction.LEARNT_INERTIA,
        PATH=matrix_of(own.path.table, 2 * stages * dofs).reshape(stages, 2 * dofs, -1),
        LONGEST_LAG=late.longest,
        LAG_PIECES=lag.PIECES,
        LAG_STEP=[matrix_of(table, late.size) for table in late.tables],
    )


def _add_margins(tables: Tables, own: margins.Margins, uncertainty: Floats) -> None:
    (row, pto, speed), leads = own.watched.T, len(own.predicted)
    squares = (uncertainty[: leads + 1, speed, pto] / own.units).T ** 2
    tables.add(
        "The margins",
        WATCHED=len(row),
        MARGIN_LEADS=leads,
        SOFT_ROWS=len(own.rows),
        SOFT=own.rows[:, [0, 2, 3]],
        WATCHED_ROW=row,
        PRESENT=own.present,
        RESPONSE=own.response,
        RELIEF=own.relief,
        UNSEEN_SQUARE=squares[:, 0],
        EXPECTED_SQUARE=np.maximum(squares[:, 1:] - squares[:, :1], 0.0),
        EXPECTED_SAMPLES=own.expected,
        MARGIN_FORGETTING=own.forgetting,
        DEVIATIONS=own.deviations,
        WIDEST_MARGIN=margins.WIDEST,
    )
