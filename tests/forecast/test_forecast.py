import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import rtwec
from rtwec import PTO, ARPredictor, Command, ForecastContext, ModelError, Run, Sea, Sensors
from rtwec.controllers import MPC
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario

SEA = Sea.jonswap(hs=2.0, tp=8.0)
LIMITS = PTO(max_force=1e6, max_stroke=2.0)
NOISE = {"position_noise": 0.005, "velocity_noise": 0.005}
RUN = Run(warmup=60.0, duration=300.0)


def forecasts(predictor, series, horizon, period=0.2):
    predictor.start(
        ForecastContext(control_period=period, horizon_samples=horizon, dof_count=1, peak_period=8.0)
    )
    return np.array([predictor.predict(np.array([value]))[:, 0] for value in series])


@pytest.mark.parametrize("order", [2, None])
def test_ar_reaches_the_theoretical_error_of_a_known_process(order):
    poles = [1.0, -1.9, 0.93]
    series = lfilter([1.0], poles, np.random.default_rng(1).normal(size=12_000))
    ahead = forecasts(ARPredictor(order=order, training=2000.0), series, 10)[4000:-10, 10]
    best = np.sum(lfilter([1.0], poles, np.eye(10)[0]) ** 2)
    assert np.mean((ahead - series[4010:]) ** 2) == pytest.approx(best, rel=0.08)


def test_ar_follows_a_changing_sea():
    noise = np.random.default_rng(2).normal(size=8000)
    slow, fast = (lfilter([1.0], [1, -2 * 0.99 * np.cos(turn), 0.98], noise) for turn in (0.12, 0.3))
    series = np.concatenate([slow[:4000] / slow.std(), fast[4000:] / fast.std()])
    error = (forecasts(ARPredictor(), series, 10)[:-10, 10] - series[10:]) ** 2
    settled = (forecasts(ARPredictor(), series[4000:], 10)[:-10, 10] - series[4010:]) ** 2
    assert error[7000:].mean() < 1.15 * settled[3000:].mean() < 0.3


@given(st.integers(0, 1000), st.sampled_from([None, 5, 100]))
def test_ar_stays_bounded_on_anything(seed, order):
    rng, ticks = np.random.default_rng(seed), np.arange(150)
    parts = [
        np.zeros(150),
        np.exp(ticks / 20),
        np.sin(ticks * rng.random()),
        np.ones(150),
        rng.normal(size=150),
    ]
    series = np.concatenate([parts[index] for index in rng.permutation(5)])
    ahead = forecasts(ARPredictor(order=order, training=50.0), series, 200, period=0.1)
    assert np.abs(ahead).max() <= 3 * np.abs(series).max()


class Watcher:
    """Damps, declutches and latches in turn, and keeps what it is told."""

    preview, horizon = "predicted", 4.0

    def __init__(self):
        self.seen = []

    def step(self, observation):
        self.seen.append(observation)
        return (Command(damping=3e5), Command(), Command(brake=True))[int(observation.time / 2.3) % 3]


@pytest.mark.parametrize(
    "extra",
    [{}, {"delay": 0.3}, {"position_bias": 0.05, "velocity_bias": -0.02}, {"gauge_distance": 60.0}],
    ids=["noise", "delay", "bias", "gauge"],
)
def test_the_estimate_stays_right_in_every_mode(sphere, extra):
    watcher = Watcher()
    result = rtwec.simulate(sphere, None, SEA, watcher, run=RUN, sensors=Sensors(**NOISE, **extra))
    truth, seen = result["Watcher"].isel(time=slice(6000, None, 10), dof=0, pto=0), watcher.seen[600:]
    force_error = np.array([each.excitation[0, 0] for each in seen]) - truth.excitation.values
    for mode in range(3):
        assert np.std(force_error[truth["mode"] == mode]) < 0.08 * truth.excitation.std()
    position_error = np.array([each.state[0] for each in seen]) - truth.position.values
    assert np.sqrt(np.mean(position_error**2)) < 2 * seen[0].uncertainty[0, 0, 0] < 0.03


def test_a_gauge_up_wave_lengthens_the_forecast(sphere):
    def skill(**gauge):
        rows, sensors = {"mpc": MPC(preview="predicted")}, Sensors(**NOISE, **gauge)
        result = rtwec.compare(
            sphere, LIMITS, SEA, rows, run=RUN, sensors=sensors, optimum=False, breakdown=True
        )
        return result["mpc"].forecast_skill.sel(lead=8.0).item()

    assert 0.2 < skill() < 0.7 < 0.85 < skill(gauge_distance=100.0, gauge_noise=0.01)


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize("key", ["mass_factor", "stiffness_factor"])
def test_a_tenth_of_model_error_costs_little(sphere, key, factor):
    exact, wrong = (
        run_loop(Scenario(sphere, LIMITS, SEA, RUN, Sensors(**NOISE), error), MPC(preview="predicted"))
        for error in (None, ModelError(**{key: factor}))
    )
    assert wrong.mean_power != exact.mean_power
    assert wrong.mean_power > 0.95 * exact.mean_power
    assert wrong.limits_broken() == []


def test_a_users_predictor_is_used_and_checked(sphere):
    class Persistence:
        def start(self, context):
            self.rows = context.horizon_samples + 1

        def predict(self, signals):
            return np.tile(signals, (self.rows, 1))

    watcher = Watcher()
    watcher.predictor = Persistence()
    rtwec.simulate(sphere, None, SEA, watcher, run=RUN)
    assert np.ptp(watcher.seen[-1].excitation) == 0 != watcher.seen[-1].excitation[0]
    watcher.predictor.predict = lambda signals: signals
    with pytest.raises(rtwec.InputError, match=r"shaped \(21, 1\)"):
        rtwec.simulate(sphere, None, SEA, watcher, run=RUN)
