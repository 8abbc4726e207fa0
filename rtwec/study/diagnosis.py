"""Where a controller's power goes, from paired runs that add one handicap at a time."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtwec.checks import Floats
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.controller import Context
from rtwec.loop.observer import Observer
from rtwec.loop.scenario import Scenario
from rtwec.loop.sensors import ModelError, Sensors
from rtwec.loop.trajectory import Trajectory
from rtwec.native.compile import compiled
from rtwec.native.routine import Routine
from rtwec.optimum.solve import Optimum
from rtwec.report.dataset import CAUSES, Diagnosis


def diagnose(scenario: Scenario, controller: Any, actual: Trajectory, optimum: Optimum | None) -> Diagnosis:
    predicts = getattr(controller, "preview", None) == "predicted"
    informed = copy.copy(controller) if predicts else controller
    if predicts:
        informed.preview = "perfect"
    prompt = scenario.changed(
        run=replace(scenario.run, delay=0.0), sensors=replace(scenario.sensors, delay=0.0)
    )
    clear = prompt.changed(sensors=Sensors())

    def score(run: Trajectory) -> float:
        return optimum.net_power_of(run) if optimum and optimum.solved else run.useful_power

    def power(setting: Scenario, candidate: Any, **options: Any) -> float:
        return score(run_loop(setting, candidate, timed=False, **options))

    ideal = power(clear.changed(model_error=ModelError()), informed)
    modelled = ideal if scenario.model_error == ModelError() else power(clear, informed)
    delayed = scenario.run.delay or scenario.sensors.delay
    undelayed = power(prompt, controller) if delayed else score(actual)
    estimated = power(prompt, controller, observer_class=_ToldTheFuture) if predicts else undelayed
    best = optimum.net_power if optimum else np.nan
    losses = -np.diff([best, ideal, modelled, estimated, undelayed, score(actual)])
    leads, skill = forecast_skill(scenario, controller) if predicts else (np.zeros(0), np.zeros(0))
    return Diagnosis(dict(zip(CAUSES, losses.tolist(), strict=True)), leads, skill)


def forecast_skill(scenario: Scenario, controller: Any) -> tuple[Floats, Floats]:
    """Lead times, and at each 1 − mean square error / mean square wave force, over the scored window."""
    sums: list[Floats] = []
    run = run_loop(scenario, controller, timed=False, observer_class=partial(_Scoring, sums))
    error, signal = sums[0]
    leads = np.arange(len(error), dtype=float) * run.control_steps * scenario.schedule.step
    return leads, (1 - error / np.maximum(signal, 1e-300)).mean(axis=1)


class _ToldTheFuture(Observer):
    """Estimates the state and the present force as usual, but is given the force that follows."""

    def look_ahead(self, predictor: Any) -> list[Routine]:
        return [*super().look_ahead("spectrum"), self.true_future(first_row=1)]


class _Scoring(Observer):
    def __init__(
        self, sums: list[Floats], scenario: Scenario, controller: Any, context: Context, now: Any
    ) -> None:
        super().__init__(scenario, controller, context, now)
        forecast, first = self.observation.excitation, scenario.schedule.warmup_steps
        sums.append(np.zeros((2, *forecast.shape)))
        last = scenario.schedule.total_steps  # A record may end with the run.
        self.routines.append(
            Routine(_score, forecast, self.excitation, now, self.stride, first, last, sums[-1])
        )


@compiled
def _score(
    forecast: Floats, truth: Floats, now: int, stride: int, first: int, last: int, sums: Floats
) -> None:
    for row in range(len(forecast) if now >= first else 0):
        for dof in range(forecast.shape[1] if now + row * stride <= last else 0):
            force = truth[now + row * stride, dof]
            sums[0, row, dof] += (forecast[row, dof] - force) ** 2
            sums[1, row, dof] += force**2
