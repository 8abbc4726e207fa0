"""Where a controller's constants are tuned: on its own model, in waves that are not the scored ones."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from rtwec.errors import InputError, collect_warnings, warn
from rtwec.loop.run import MAX_STEPS
from rtwec.loop.scenario import Scenario
from rtwec.loop.trajectory import Trajectory
from rtwec.waves.sea import Sea

Tuned = TypeVar("Tuned")

_SEED = 1 << 64  # beyond any that a result can store
_PERIODS, _PERIODS_WITH_LIMITS, _SETTLING_PERIODS = 75, 600, 10
_STEPS_A_PERIOD = 200
_BLOCKS, _PEAKS = 48, 8  # a block outlasts a wave group, so their maxima are independent
_RISK = 0.02  # of passing a limit in the scored time
_PRICE_OF_EXCESS = 22.0  # a limit passed by 1% costs a third of the power
_NOTABLE_EXCESS = 0.03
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
        self._scored, self._controller = scenario, controller
        self._control_steps, self._run = control_steps, run
        self._hindsight = getattr(controller, "hindsight", False)
        self._random = _is_random(scenario) and not self._hindsight
        self._stages: dict[int, Scenario] = {}
        self._best, self._excess = -math.inf, 0.0  # of the candidate with most merit so far

    def once(self, tune: Callable[[], Tuned]) -> Tuned:
        """What `tune` gives, which is the same for every seed."""
        tuned, key = {} if self._hindsight else self._scored.tuned, id(self._controller)
        if key not in tuned:
            tuned[key] = self._controller, tune()
            self._stages.clear()
            if self.is_unsafe:
                warn(
                    f"Tuning found no settings of {type(self._controller).__name__} that surely keep the "
                    "limits on the motion in this sea state, so it may break them in other waves."
                )
        return cast(Tuned, tuned[key][1])

    @property
    def is_unsafe(self) -> bool:
        """Whether the best candidate so far may well break a limit in other waves."""
        return self._random and self._excess > _NOTABLE_EXCESS

    def merit(self, candidate: Any) -> float:
        """Useful power, marked down by how far the motion may pass a limit."""
        stage = self._stage(0)
        try:
            first = self._run(stage, candidate)
            excess = self._likely_excess(first)
            # A search favours whatever was lucky in one set of waves, so its leader must pass another.
            if _marked_down(first.useful_power, excess) > self._best:
                excess = max(excess, self._confirmed_excess(first, candidate))
        except InputError:  # The candidate ran away.
            return -math.inf
        merit = _marked_down(first.useful_power, excess)
        if merit > self._best:
            self._best, self._excess = merit, excess
        return merit

    def keeps_limits(self, candidate: Any) -> bool:
        first = self._run(self._stage(0), candidate)
        kept = not self._likely_excess(first) and not self._confirmed_excess(first, candidate)
        self._excess *= not kept
        return kept

    def _stage(self, number: int) -> Scenario:
        if self._hindsight:
            return self._scored
        if number not in self._stages:
            self._stages[number] = _other_waves(self._scored, self._control_steps, _SEED + number)
        return self._stages[number]

    def _confirmed_excess(self, first: Trajectory, candidate: Any) -> float:
        if not (self._random and self._scored.model.limits.limit_motion):
            return 0.0
        return self._likely_excess(first, self._run(self._stage(1), candidate))

    def _likely_excess(self, *runs: Trajectory) -> float:
        """As a fraction of the limit. In random waves it is the level that is passed with a chance of
        `_RISK`, by peaks over a threshold with an exponential tail."""
        if not self._random:
            return runs[0].motion_excess()
        exposure = min(self._scored.schedule.duration, self._scored.wave.repeat_time or math.inf)
        peaks_a_run = _PEAKS * exposure / sum(run.scenario.schedule.duration for run in runs)
        excess = 0.0
        for maxima in zip(*(run.block_excess(_BLOCKS).values() for run in runs), strict=True):
            threshold, *peaks = np.sort(np.concatenate(maxima))[-_PEAKS - 1 :]
            tail = np.mean(peaks) - threshold
            excess = max(excess, float(threshold + tail * math.log(max(peaks_a_run / _RISK, 1.0))))
        return excess


def _marked_down(power: float, excess: float) -> float:
    # Squared, or else power could grow as fast as the excess and leave the search on a plateau.
    penalty = (1 + _PRICE_OF_EXCESS * excess) ** 2
    return power / penalty if power > 0 else power * penalty


def _other_waves(scenario: Scenario, control_steps: int, seed: int) -> Scenario:
    """The sea is what a controller may know of it, with phases and sensor noise of its own."""
    times, known, sea = scenario.schedule, scenario.sea_state, scenario.sea
    run = replace(scenario.run, seed=seed, seeds=1, paced=False, cut_out_hs=None)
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
        sample = control_steps * times.step
        periods = _PERIODS_WITH_LIMITS if model.limits.limit_motion else _PERIODS
        seconds = min(periods * period, MAX_STEPS / 2 / model.dof_count * steps * times.step)
        warmup, duration = (
            math.ceil(each / sample) * sample for each in (_SETTLING_PERIODS * period, seconds)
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


def _is_random(scenario: Scenario) -> bool:
    return scenario.sea.tp is not None and not scenario.sea.is_regular
