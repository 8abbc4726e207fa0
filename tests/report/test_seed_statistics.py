"""Several seeds in one result, against the same seeds run one at a time."""

import numpy as np
import pytest
from scipy import stats

import rtwec
from rtwec import PTO, Run, Sea
from rtwec.controllers import Damper

SEA, SEEDS = Sea.jonswap(hs=2.0, tp=8.0, repeat_time=400.0), range(1, 5)


def damped(device, pto, optimum=False, **seeds):
    settings, rows = Run(warmup=40.0, duration=80.0, step=0.05, **seeds), {"damper": Damper(damping=1e5)}
    return rtwec.compare(device, pto, SEA, rows, run=settings, optimum=optimum)["damper"]


@pytest.fixture(scope="module")
def runs(oscillator):
    pto = PTO(max_force=1e5)
    alone = [damped(oscillator, pto, optimum=True, seed=seed) for seed in SEEDS]
    return damped(oscillator, pto, optimum=True, seeds=len(SEEDS)), alone


def test_powers_are_the_mean_of_the_seeds_and_peaks_their_worst(runs):
    together, alone = runs
    rules = dict.fromkeys(["mean_power", "electrical_power", "capture_width"], np.mean)
    rules |= {f"peak_{name}": max for name in ("force", "force_rate", "stroke", "velocity", "power")}
    expected = {name: rule([each[name].item() for each in alone]) for name, rule in rules.items()}
    assert {name: together[name].item() for name in rules} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("figure", "interval"), [("mean_power", "power_interval"), ("share", "share_interval")]
)
def test_an_interval_is_students_on_each_seeds_own_figure(runs, figure, interval):
    together, alone = runs
    low, high = stats.ttest_1samp([each[figure].item() for each in alone], 0.0).confidence_interval(0.95)
    assert together[interval].item() == pytest.approx((high - low) / 2)


def test_a_limit_broken_on_a_later_seed_alone_is_reported(oscillator, runs):
    pto = PTO(max_force=1e5, max_stroke=runs[1][0].peak_stroke.item())
    assert damped(oscillator, pto).limits_broken == ""
    assert damped(oscillator, pto, seeds=len(SEEDS)).limits_broken == "stroke"
