"""The most power that any force history can take from a scenario."""

from collections.abc import Sequence

import numpy as np

from rtwec.errors import warn
from rtwec.loop.scenario import Scenario
from rtwec.loop.trajectory import Trajectory
from rtwec.optimum.closed_form import closed_form
from rtwec.optimum.mesh import build_mesh, choose_periodic
from rtwec.optimum.options import OptimumOptions
from rtwec.optimum.problem import Problem
from rtwec.optimum.replay import replay
from rtwec.optimum.result import Optimum
from rtwec.optimum.stages import Stages


def solve_optimum(
    scenario: Scenario, options: OptimumOptions | None = None, *, starts: Sequence[Trajectory] = ()
) -> Optimum:
    options = options or OptimumOptions()
    mesh = build_mesh(
        scenario, options, periodic=choose_periodic(scenario, options.boundary), switching=False
    )
    problem = Problem(Stages(scenario, mesh), penalty=0.0, slamming_draft=options.slamming_draft, brake=False)
    if problem.bounds or np.isfinite([problem.low, problem.high]).any():
        plan, status = problem.plan(problem.program(problem.any_load()).solve()), "optimal"
    else:
        plan, status = closed_form(scenario, 0.0), "closed-form"
        warn("With no force or stroke limit the optimum is far beyond linear theory; give pto.max_stroke.")
    trajectory = replay(scenario, plan)
    bound = plan.electrical_power
    if abs(trajectory.useful_power - bound) > 0.01 * abs(bound) or not plan.converged:
        status = "unconverged"
        warn("The optimum's replay differs from it by more than 1%.")
    return Optimum(
        status=status,
        mean_power=plan.mean_power,
        electrical_power=plan.electrical_power,
        replayed_power=trajectory.mean_power,
        upper_bound=bound,
        trajectory=trajectory,
        details=plan.details,
    )
