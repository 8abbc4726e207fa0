"""The most power that any force history can take from a scenario, checked by replaying it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtwec import progress
from rtwec.errors import InputError, warn
from rtwec.loop.scenario import Scenario
from rtwec.loop.trajectory import Trajectory
from rtwec.optimum.closed_form import closed_form
from rtwec.optimum.mesh import choose_periodic, settles
from rtwec.optimum.options import OptimumOptions
from rtwec.optimum.problem import meets_end_stops
from rtwec.optimum.replay import replay
from rtwec.optimum.result import Optimum
from rtwec.optimum.riccati import NotConvex
from rtwec.optimum.transcribe import transcribe
from rtwec.optimum.verdict import Verdict, broken_limits, judge, judge_closed_form, measured
from rtwec.optimum.weighted import with_weighted_radiation
from rtwec.plant.model import Model
from rtwec.plant.pto import PTO

_BEATEN = 0.005  # a run must take this much more than a global optimum to displace it


def solve_optimum(
    scenario: Scenario, options: OptimumOptions | None = None, *, starts: Sequence[Trajectory] = ()
) -> Optimum:
    """`starts` are runs of controllers on this scenario, which the optimum starts from and must match."""
    options = OptimumOptions() if options is None else options
    if not isinstance(options, OptimumOptions):
        raise InputError(f"Expected an rtwec.OptimumOptions, not {type(options).__name__}.")
    if options.radiation == "weighted":
        scenario, starts = with_weighted_radiation(scenario), ()
    kept = [start for start in starts if not broken_limits(start, options)]
    rival = max(kept, key=lambda start: start.useful_power, default=None)
    with progress.task("Solving the optimum"):
        verdict = _solve(scenario, options, starts)
        if rival is not None and _used_the_brake(rival) and not options.brake and _beats(rival, verdict):
            options = replace(options, brake=True)
            verdict = _solve(scenario, options, starts)
    if rival is not None and _beats(rival, verdict):
        if options.force_penalty or options.hold or options.interval:
            warn("A controller beats the optimum, which is held back by its force_penalty, hold or interval.")
        else:
            verdict = _taken_from(rival, verdict.optimum)
    for message in verdict.warnings:
        warn(message)
    return verdict.optimum


def _solve(scenario: Scenario, options: OptimumOptions, starts: Sequence[Trajectory]) -> Verdict:
    periodic = choose_periodic(scenario, options.boundary)
    try:
        if _has_closed_form(scenario, options):
            plan = closed_form(scenario)
            return judge_closed_form(plan, replay(scenario, plan))
        verdict = _attempt(scenario, options, starts, periodic)
        # A motion that the device cannot join from rest is no yardstick for controllers that start there.
        if (
            periodic
            and options.boundary == "auto"
            and not verdict.replayed_well
            and verdict.optimum.trajectory
        ):
            other = _attempt(scenario, options, starts, False)
            verdict = other if other.replayed_well or not verdict.optimum.solved else verdict
        if meets_end_stops(scenario.model.limits).any() and options.method == "exact":
            verdict = _with_contact(scenario, options, starts, verdict, periodic)
    except NotConvex:
        message = (
            "The optimum is unbounded: some motion of the device meets no damping, or negative damping. "
            "Give the device damping, or give pto.max_stroke."
        )
        return Verdict(Optimum(status="unbounded", upper_bound=math.inf), [message])
    return verdict


def _attempt(
    scenario: Scenario, options: OptimumOptions, starts: Sequence[Trajectory], periodic: bool
) -> Verdict:
    answer = transcribe(scenario, options, starts, periodic=periodic)
    return judge(answer, replay(scenario, answer.plan) if answer.feasible else None, options)


def _with_contact(
    scenario: Scenario, options: OptimumOptions, starts: Sequence[Trajectory], clear: Verdict, periodic: bool
) -> Verdict:
    """Keeping clear of the end stops may cost more than meeting them; try a plan that ignores them."""
    pto = replace(scenario.model.pto, end_stop=math.inf, end_stop_stiffness=0.0, end_stop_damping=0.0)
    open_ended = copy.copy(scenario)
    open_ended.model = Model(scenario.model.device, pto)
    try:
        answer = transcribe(open_ended, options, starts, periodic=periodic)
    except NotConvex:
        return clear
    run = replay(scenario, answer.plan)
    if broken_limits(run, options) or (clear.optimum.solved and not _beats(run, clear)):
        return clear
    return Verdict(
        measured(run, clear.optimum.upper_bound, {"source": "a plan that meets the end stops"}), []
    )


def _has_closed_form(scenario: Scenario, options: OptimumOptions) -> bool:
    """Whether the device is linear and unlimited, and no transcription was asked for."""
    model = scenario.model
    free = vars(PTO().limits(model.pto_count))
    harmless = ("copper_loss", "max_brake_force")
    unlimited = all(
        np.array_equal(getattr(model.limits, name), free[name]) for name in free if name not in harmless
    )
    plain = replace(options, radiation="memory", brake=False) in (
        OptimumOptions(),
        OptimumOptions(boundary="periodic"),
    )
    return unlimited and plain and not model.device.drag.any() and settles(scenario)


def _used_the_brake(run: Trajectory) -> bool:
    return bool((np.abs(run.scored["brake_force"]) > 1.001 * run.scenario.model.limits.friction).any())


def _beats(run: Trajectory, verdict: Verdict) -> bool:
    optimum = verdict.optimum
    if optimum.status == "unconverged":
        return optimum.trajectory is not None and run.useful_power > optimum.trajectory.useful_power
    if not optimum.solved:
        return optimum.status == "infeasible"
    margin = 0.0 if optimum.status == "local" else _BEATEN
    return run.useful_power > optimum.electrical_power + margin * abs(optimum.electrical_power)


def _taken_from(run: Trajectory, beaten: Optimum) -> Verdict:
    """The best known answer is a controller's own run."""
    if beaten.status == "unconverged":
        why = "The optimum's search did not converge, so the best controller's run stands as the best known."
    elif not beaten.solved:
        why = "The limits can only just be kept, so the best run that keeps them stands as the optimum."
    elif beaten.status == "local":
        why = "The search found nothing better than the best controller's run, which stands as the optimum."
    else:
        why = (
            f"A controller took {run.useful_power:.4g} W against the optimum's "
            f"{beaten.electrical_power:.4g} W, by grazing a limit or drawing on stored energy, and its run "
            "stands as the optimum. Lengthen run.duration and run.warmup."
        )
    optimum = measured(replace(run, causal=False), beaten.upper_bound, {"source": "a controller's run"})
    return Verdict(optimum, [why])
