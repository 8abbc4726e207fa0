"""Solving on one mesh: the convex relaxation, which bounds the power, then a search where it is not exact."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtwec import progress
from rtwec.loop.trajectory import Trajectory
from rtwec.optimum import convexify
from rtwec.optimum.plan import Plan
from rtwec.optimum.problem import Motion, Problem, meets_end_stops
from rtwec.optimum.program import Solution
from rtwec.optimum.splitting import split
from rtwec.plant.physics import LATCHED
from rtwec.plant.pto import Limits

KEPT = 3e-3  # how far past a limit a plan may go, as a fraction of it
# A low first penalty suits a well-damped body, and a high one a body that rings.
_FIRST_PENALTIES, _LAST_PENALTY, _LEVELS = (0.3, 1.0, 0.6, 2.0), 15.0, 12
_SWEEPS = 40, 150  # at each level, for long and for short problems
_STAGE_SWEEPS = 200_000  # the work of one level that counts as short
_LONG = 5000  # stages, beyond which only two penalties are tried
_RIVAL = 0.7  # a closed-loop run with this share of the best power so far is worth starting from
_SETTLED, _MOST_STEPS = 1e-4, 40


class Candidate(NamedTuple):
    plan: Plan
    motion: Motion
    solution: Solution

    @property
    def excess(self) -> float:
        return max(value for name, value in self.plan.excess.items() if name != "end_stop")

    @property
    def merit(self) -> tuple[bool, float, float]:
        return self.plan.converged, -max(self.excess, KEPT), self.plan.electrical_power


def is_switching(limits: Limits, brake: bool) -> bool:
    """Whether the answer depends on a pattern of signs."""
    return bool(brake or ((limits.min_power == 0) | (limits.efficiency < 1) | (limits.friction > 0)).any())


def is_convex(problem: Problem) -> bool:
    limits = problem.limits
    curved = len(problem.stages.drag) or np.isfinite([limits.min_power, limits.max_power]).any()
    return not (curved or is_switching(limits, problem.brake) or meets_end_stops(limits).any())


def relaxation(problem: Problem) -> tuple[Candidate, float]:
    """The answer with every part that is not convex left out, and its power, which no other can pass."""
    stages, motion, before = problem.stages, None, np.inf
    load = problem.any_load()
    for _ in range(_MOST_STEPS):
        solution = problem.program(load, *convexify.drag(problem, motion, relaxed=True)).solve()
        motion, points = problem.motion(solution.points), solution.points
        work = (stages.inputs.at(points) * stages.mean_speed.at(points)).sum(axis=1)
        work -= np.abs(motion.body_speed) ** 3 @ stages.drag
        heat = motion.load**2 @ np.where(
            problem.grip > 0, 0.0, problem.limits.copper_loss * problem.force_unit**2
        )
        power = float(stages.mesh.shares @ (problem.worth * stages.power * work - heat))
        if not len(stages.drag) or abs(power - before) <= _SETTLED * abs(power):
            break
        before = power
    capped = float(problem.limits.max_power @ problem.limits.efficiency)
    return Candidate(problem.plan(solution), motion, solution), min(power, capped)


def search(problem: Problem, relaxed: Motion, starts: Sequence[Trajectory]) -> Candidate:
    """The best of several local optima."""
    count, best = problem.stages.mesh.count, None
    sweeps = int(np.clip(_STAGE_SWEEPS // count, *_SWEEPS))
    firsts = _FIRST_PENALTIES[: 2 if count > _LONG else None]
    if not is_switching(problem.limits, problem.brake):
        firsts = ()
    rivals = sorted(starts, key=lambda start: -start.useful_power)[:2]

    def seeds() -> Iterator[Motion]:
        if not (problem.one_way.any() or (problem.limits.efficiency < 1).any()):
            yield relaxed
        for first in firsts:
            yield split(problem, relaxed, np.geomspace(first, _LAST_PENALTY, _LEVELS), sweeps)
        for start in rivals if firsts else ():
            if best is None or best.excess > KEPT or start.useful_power > _RIVAL * best.plan.electrical_power:
                penalties = np.geomspace(_FIRST_PENALTIES[-1], _LAST_PENALTY, _LEVELS // 2)
                yield split(problem, _motion_of(problem, start, relaxed), penalties, sweeps)

    with progress.task("Searching for the optimum", len(firsts) + len(rivals) + 2) as advance:
        for seed in seeds():
            found = _about(problem, seed)
            best = found if best is None or found.merit > best.merit else best
            advance(1)
        assert best is not None
        return _climb(problem, best)


def _about(problem: Problem, motion: Motion) -> Candidate:
    solution = convexify.program_about(problem, motion).solve(1e-5)
    return Candidate(problem.plan(solution), problem.motion(solution.points), solution)


def _climb(problem: Problem, best: Candidate) -> Candidate:
    """Solve again about each answer until it settles. Newton's steps for drag need not rise on the way."""
    latest, dragged = best, len(problem.stages.drag) > 0
    for _ in range(_MOST_STEPS):
        before, latest = latest, _about(problem, latest.motion)
        if latest.merit > best.merit or (dragged and latest.plan.converged):
            best = latest
        gain = latest.plan.electrical_power - before.plan.electrical_power
        mending = latest.excess < 0.9 * before.excess and before.excess > KEPT
        if not mending and (abs(gain) if dragged else gain) <= _SETTLED * abs(latest.plan.electrical_power):
            break
    return best


def _motion_of(problem: Problem, start: Trajectory, beyond: Motion) -> Motion:
    """A closed-loop run on the mesh. Past the run's end, `beyond` stands in."""
    mesh, model = problem.stages.mesh, problem.stages.scenario.model
    first, last = mesh.scored
    steps = np.arange(mesh.start, mesh.end + 1)
    steps = first + (steps - first) % (last - first) if mesh.periodic else steps
    known = (steps[mesh.stage_steps :: mesh.stage_steps] < last)[:, None]
    steps = np.minimum(steps, last - 1)
    record = start.record[steps[:-1]].reshape(mesh.count, mesh.stage_steps, -1)
    speed = (
        start.motion[steps[:: mesh.stage_steps], model.dof_count :] @ model.kinematics.T / problem.speed_unit
    )
    return beyond._replace(
        load=np.where(known, record["load"].mean(axis=1) / problem.force_unit, beyond.load),
        ends=np.where(known, [speed[:-1], speed[1:]], beyond.ends),
        held=known & (record["mode"] == LATCHED).all(axis=1) & (problem.grip > 0),
    )
