"""Where a controller's constants are tuned: on its own model, in waves that are not the scored ones."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from rtwec.errors import InputError, collect_warnings, warn
from rtwec.loop.scenario import Scenario
from rtwec.loop.trajectory import Trajectory
from rtwec.waves.sea import Sea

Tuned = TypeVar("Tuned")

_SEED = 1 << 64  # beyond any that a result can store
_PERIODS, _PERIODS_WITH_LIMITS, _SETTLING_PERIODS = 75, 600, 10
_STEPS_A_PERIOD = 200
_BLOCKS = 48
_RISK = 0.02  # of passing a limit in a run as long as the scored one
# Two standard errors of a height that is read from N waves, times √N; about every other wave is independent.
_DOUBT_OF_HEIGHT = 1.4


class Rehearsal:
    """With `hindsight` set on the controller, candidates are tried on the scored run itself."""

    def __init__(
        self,
        scenario: Scenario,
        controller: Any,
        control_steps: int,
        run: Callable[[Scenario, Any], Trajectory],
    ) -> None:
        self._scored, self._controller, self._control_steps, self._run = (
            scenario,
            controller,
            control_steps,
            run,
        )
        self._hindsight = getattr(controller, "hindsight", False)

    def once(self, tune: Callable[[], Tuned]) -> Tuned:
        """What `tune` gives, which is the same for every seed."""
        tuned, key = {} if self._hindsight else self._scored.tuned, id(self._controller)
        if key not in tuned:
            tuned[key] = self._controller, tune()
        return cast(Tuned, tuned[key][1])

    def __call__(self, candidate: Any) -> tuple[float, float]:
        """Its useful power, and how far past a limit on the motion it may go, as a fraction of that limit."""
        scenario = self._scenario
        try:
            run = self._run(scenario, candidate)
        except InputError:  # The candidate ran away.
            return -math.inf, 0.0
        if self._hindsight or not _is_random(self._scored):
            return run.useful_power, max([0.0, *run.motion_excess().values()])
        return run.useful_power, _likely_excess(run, self._scored)

    @cached_property
    def _scenario(self) -> Scenario:
        return self._scored if self._hindsight else _other_waves(self._scored, self._control_steps)


def _other_waves(scenario: Scenario, control_steps: int) -> Scenario:
    """The sea is what a controller may know of it, with phases and sensor noise of its own."""
    times, known, sea = scenario.schedule, scenario.sea_state, scenario.sea
    run = replace(scenario.run, seed=_SEED, seeds=1, paced=False, cut_out_hs=None)
    if _is_random(scenario):
        period, model = known.peak_period, scenario.belief
        if not known.waves_seen:
            warn(
                "The warm-up holds too few waves to tune on, so the sea is a guess from the device's size. "
                "Lengthen run.warmup, or give the controllers' settings as numbers."
            )
        room = 1 + _DOUBT_OF_HEIGHT / math.sqrt(known.waves_seen or math.inf)
        omega = math.tau / period * np.geomspace(0.1, 10, 2000)
        with collect_warnings(repeat=False):
            sea = Sea.spectrum(omega=omega, density=room**2 * known.density(omega), depth=sea.depth)
        # The longest step that is fine enough, and that the samples and the delays still fall on.
        common = math.gcd(control_steps, scenario.delay_steps, scenario.sensor_delay_steps)
        most = min(period, 2 * model.natural_period) / _STEPS_A_PERIOD / times.step * (1 + 1e-9)
        steps = max(count for count in range(1, max(int(most), 1) + 1) if common % count == 0)
        limited = np.isfinite([model.limits.min_stroke, model.limits.max_stroke, model.limits.max_velocity])
        sample = control_steps * times.step
        warmup, duration = (
            math.ceil(periods * period / sample) * sample
            for periods in (_SETTLING_PERIODS, _PERIODS_WITH_LIMITS if limited.any() else _PERIODS)
        )
        run = replace(
            run, step=steps * times.step, control_period=sample, warmup=warmup, duration=duration, ramp=None
        )
    else:
        run = replace(run, step=times.step, control_period=times.control_period, ramp=times.ramp)
        run = replace(run, warmup=times.warmup, duration=times.duration)
    with collect_warnings(repeat=False):  # The scored run has told them.
        rehearsal = Scenario(scenario.belief.device, scenario.model.pto, sea, run, scenario.sensors)
    rehearsal.sea_state = known
    return rehearsal


def _likely_excess(rehearsed: Trajectory, scenario: Scenario) -> float:
    """The level passed with a chance of `_RISK`, by a Gumbel distribution fitted to the blocks' maxima."""
    exposure = min(scenario.schedule.duration, scenario.wave.repeat_time or math.inf)
    blocks = max(exposure / rehearsed.scenario.schedule.duration * _BLOCKS, 1.0)
    deviations = (math.log(blocks / _RISK) - np.euler_gamma) * math.sqrt(6) / math.pi
    maxima = rehearsed.block_excess(_BLOCKS).values()
    return max([0.0, *(float(each.mean() + deviations * each.std()) for each in maxima)])


def _is_random(scenario: Scenario) -> bool:
    return scenario.sea.tp is not None and not scenario.sea.is_regular
