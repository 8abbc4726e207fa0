"""Trying an acados on a problem whose answer is known."""

import ctypes
import json

import numpy as np

from rtwec.controllers.mpc.acados.build import built_solver
from rtwec.controllers.mpc.acados.install import find_acados
from rtwec.controllers.mpc.acados.solver import fastest_options, load
from rtwec.errors import ComputationError


def try_solver() -> None:
    """Generate, compile and solve. The solver is cached like any other, so only the first time is slow.

    Two pushes move a point from x = 3, at a cost of u₀² + u₁² + x². Each is best at -1.
    """
    # The columns are the two states, the last force, the force, and the wave at each end of the stage.
    position, _, _, push, _, _ = np.eye(6)
    lower, upper = np.array([-5.0, -5.0]), np.array([5.0, 5.0])
    problem = {
        "dynamics": np.array([position + push, push]),
        "cost": np.outer(push, push),
        "terminal": np.diag([1.0, 0.0]),
        "rows": np.array([push, position + push]),
        "pairs": np.zeros((0, 6)),
        "lower": lower,
        "upper": upper,
        "softness": np.array([0.0, 1e-3]),
        "limited": np.array([1]),
        "force_unit": np.ones(1),
        "state_unit": np.ones(2),
        "dofs": np.array(1),
        "terms": np.array(""),
        "stages": np.array(2),
        "options": np.array(json.dumps(fastest_options(2))),
    }
    library, handle = load(built_solver(problem))
    rows = np.zeros(4)
    arrays = 3 * position, np.tile(lower, 2), np.tile(upper, 2), rows, np.zeros(1)
    solved = library.mpc_solve(ctypes.c_void_p(handle), *(array.ctypes for array in arrays))
    library.mpc_destroy(handle)
    if not solved or not np.allclose(rows[::2], -1.0, atol=1e-3):
        raise ComputationError(
            f"The acados in {find_acados().root} builds a solver, but gets a trial problem wrong. Build it "
            "again with the BLASFEO and HPIPM of its own release, and for this processor."
        )
