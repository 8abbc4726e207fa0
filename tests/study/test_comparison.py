import numpy as np
import pytest
from scipy import stats

import rtwec
from rtwec import PTO, ModelError, Run, Sea, Sensors
from rtwec.controllers import MPC, Damper

SEA = Sea.jonswap(hs=2.0, tp=8.0)
LIMITS = PTO(max_force=1e6, max_stroke=2.0)
SHORT = {"warmup": 40.0, "duration": 120.0}


def test_seeds_give_the_paired_interval_of_a_t_test(sphere):
    rows = {"soft": Damper(damping=3e5), "hard": Damper(damping=6e5)}
    pto = PTO(max_force=2e5)
    result = rtwec.compare(sphere, pto, SEA, rows, run=Run(**SHORT, seed=3, seeds=5), optimum=False)
    powers = result.dataset.power_by_seed
    alone = rtwec.simulate(sphere, pto, SEA, rows["soft"], run=Run(**SHORT, seed=5))["Damper"]
    assert powers.sel(controller="soft", seed=5) == alone.mean_power
    (pair,) = result.to_dict()["paired_differences"]
    test = stats.ttest_rel(powers.sel(controller=pair["controller"]), powers.sel(controller=pair["versus"]))
    ends = pair["difference"] - pair["interval"], pair["difference"] + pair["interval"]
    assert ends == pytest.approx(tuple(test.confidence_interval()))
    assert "paired difference" in str(result)


def test_each_part_of_the_breakdown_is_what_that_handicap_alone_costs(sphere):
    """Against whole comparisons with the handicaps added by hand."""
    noise, wrong = {"position_noise": 0.01, "velocity_noise": 0.01}, ModelError(stiffness_factor=0.9)

    def net(preview, **settings):
        row = {"mpc": MPC(preview=preview)}
        return rtwec.compare(sphere, LIMITS, SEA, row, run=Run(**SHORT), **settings).dataset.net_power.values

    (ideal, best), causal = net("perfect"), net("predicted", sensors=Sensors(**noise))[0]
    prompt = net("predicted", model_error=wrong, sensors=Sensors(**noise))[0]
    rows = {"causal": MPC(preview="predicted"), "short": MPC(horizon=3.0), "damper": Damper(damping=5e5)}
    settings = {"run": Run(**SHORT), "sensors": Sensors(**noise, delay=0.4), "model_error": wrong}
    result = rtwec.compare(sphere, LIMITS, SEA, rows, breakdown=True, **settings)
    law, model, estimation, forecast, delay = result["causal"].power_lost.values
    expected = [best - ideal, causal - prompt, ideal - causal, prompt - result["causal"].net_power.item()]
    assert [law, model, estimation + forecast, delay] == pytest.approx(expected)
    assert (result["causal"].power_lost.sel(cause=["model", "forecast", "delay"]) > 0).all()
    assert result["short"].power_lost.sel(cause="forecast") == 0
    assert result["short"].power_lost[0] > 5 * result["causal"].power_lost[0]
    assert not result["damper"].power_lost[1:].any()
    skill = result["causal"].forecast_skill
    assert skill[0] > 0.96 > 0.7 > skill[-1]


def test_a_useless_forecast_is_blamed_on_the_forecast_and_noise_on_estimation(sphere):
    class Blind:
        def start(self, context):
            self.rows = context.horizon_samples + 1

        def predict(self, signals):
            return np.zeros((self.rows, 1))

    def lost(noise):
        rows = {"usual": MPC(preview="predicted"), "blind": MPC(preview="predicted", predictor=Blind())}
        settings = {"run": Run(**SHORT), "sensors": Sensors(position_noise=noise, velocity_noise=noise)}
        return rtwec.compare(sphere, LIMITS, SEA, rows, breakdown=True, **settings).dataset.power_lost

    quiet, noisy = lost(0.0), lost(0.1)
    assert quiet.sel(cause="estimation")[0] == quiet.sel(cause="estimation")[1]
    assert quiet.sel(cause="forecast")[1] > 10 * quiet.sel(cause="forecast")[0] > 0
    assert noisy.sel(cause="estimation")[0] > 3 * abs(quiet.sel(cause="estimation")[0])


def test_figures_of_a_damper_in_a_regular_wave_have_closed_forms(oscillator):
    pto = PTO(max_force=1e6, max_stroke=0.5, efficiency=0.7, copper_loss=1e-7)
    run = rtwec.simulate(oscillator, pto, Sea.regular(height=2.0, period=6.0), Damper(damping=1e5))["Damper"]
    omega = 2 * np.pi / 6
    speed = 2e5 / np.hypot(2e5, 2e5 * omega - 1.2e5 / omega)
    power, force, stroke = 0.5e5 * speed**2, 1e5 * speed, speed / omega
    electrical, near_peak = 0.7 * power - 1e-7 * force**2 / 2, np.sin(0.49 * np.pi)
    expected = {
        "mean_power": power,
        "electrical_power": electrical,
        "capture_width": power / (1025 * 9.81**2 / (4 * omega)),
        "peak_force": force,
        "peak_stroke": stroke,
        "reactive_energy": 0.0,
        "wecccomp_score": electrical / (2 + near_peak * (force / 1e6 + stroke / 0.5) - 0.5 / near_peak**2),
    }
    assert {name: run[name].item() for name in expected} == pytest.approx(expected, rel=2e-3)
    assert run.limits_broken == "stroke"


def test_reactive_energy_is_what_the_pto_puts_back(oscillator):
    class Constant:
        def step(self, observation):
            return 1e4

    run = rtwec.simulate(oscillator, None, Sea.regular(height=2.0, period=6.0), Constant())["Constant"]
    swing = np.ptp(run.position.values[-400:])
    assert run.reactive_energy == pytest.approx(1e4 * swing * 10, rel=1e-3)


def test_energy_outside_the_bem_band_is_reported(sphere):
    beyond = 1.2 * sphere.coefficients.omega[-1]
    sea = Sea.components(omega=[1.0, beyond], amplitude=[0.3, 0.1], phase=[0.0, 0.0])
    with pytest.warns(rtwec.RtwecWarning, match="10.0% of the sea's energy lies outside"):
        result = rtwec.simulate(sphere, None, sea, Damper())
    assert "outside the BEM band" in result.to_dict()["warnings"][0]
