"""What the gauge and the other sensors tell a controller, and what its model is."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rtwec
from rtwec import Command, Device, ModelError, Run, Sea, Sensors
from rtwec.loop.scenario import Scenario

OMEGA = 2 * np.pi / 8
WAVE = Sea.regular(height=2.0, period=8.0)
TIMES = {"warmup": 40.0, "duration": 80.0, "step": 0.02, "control_period": 0.2}


def up_wave(time, distance, depth=np.inf):
    number = brentq(lambda k: 9.81 * k * np.tanh(k * depth) - OMEGA**2, 1e-3, 1.0)
    return np.cos(OMEGA * time + number * distance)


class Listener:
    """A damper, and its own predictor, which keeps all that it is told."""

    def __init__(self, preview=None):
        self.preview, self.horizon, self.seen, self.signals = preview, 2.0, [], []
        if preview == "predicted":
            self.predictor = self

    def start(self, context):
        self.context = context

    def predict(self, signals):
        self.signals.append(signals)
        return np.zeros((self.context.horizon_samples + 1, 1))

    def step(self, observation):
        self.seen.append(observation)
        return Command(damping=1e5)


def listen(device, sensors=None, preview=None, model_error=None, **settings):
    listener, run = Listener(preview), Run(**TIMES, **settings)
    result = rtwec.simulate(device, None, WAVE, listener, run=run, sensors=sensors, model_error=model_error)
    return listener, result["Listener"]


def gauge_error(device, sea, sensors, depth=np.inf, **settings):
    readings = Scenario(device, None, sea, Run(**TIMES, ramp=0.0, **settings), sensors).gauge[:, 0]
    return readings - up_wave(np.arange(len(readings)) * 0.02, sensors.gauge_distance, depth)


def test_the_gauge_reads_the_wave_at_its_place_in_shallow_water(oscillator):
    sea = Sea.regular(height=2.0, period=8.0, depth=6.0)
    assert np.abs(gauge_error(oscillator, sea, Sensors(gauge_distance=40.0), depth=6.0)).max() < 1e-8


def test_the_gauges_noise_has_the_size_given_and_changes_with_the_seed(oscillator):
    sensors = Sensors(gauge_distance=40.0, gauge_noise=0.05)
    errors = [gauge_error(oscillator, WAVE, sensors, seed=seed) for seed in (1, 2)]
    assert np.cov(errors) / 0.05**2 == pytest.approx(np.eye(2), abs=0.06)


def test_each_motion_sensor_and_each_seed_has_noise_of_its_own(oscillator):
    errors = []
    for seed in (1, 2):
        listener, run = listen(oscillator, Sensors(position_noise=0.01, velocity_noise=0.03), seed=seed)
        for name, noise in (("position", 0.01), ("velocity", 0.03)):
            read = np.array([getattr(each, name)[0] for each in listener.seen])
            errors.append((read - run[name].values[::10, 0]) / noise)
    assert np.cov(errors) == pytest.approx(np.eye(4), abs=0.2)


@pytest.mark.parametrize("delay", [0.0, 0.5])
def test_the_gauges_reading_is_as_old_as_the_others(oscillator, delay):
    listener, _ = listen(oscillator, Sensors(gauge_distance=40.0, delay=delay), "predicted")
    expected = up_wave(np.arange(200, 600) * 0.2 - delay, 40.0)
    assert np.array(listener.signals)[200:, 1] == pytest.approx(expected, abs=0.01)


def test_the_filter_takes_most_of_the_noise_off_the_gauge(oscillator):
    listener, _ = listen(oscillator, Sensors(gauge_distance=40.0, gauge_noise=0.1), "predicted")
    assert np.std(np.array(listener.signals)[200:, 1] - up_wave(np.arange(200, 600) * 0.2, 40.0)) < 0.03


def test_the_pto_force_that_is_read_is_that_of_the_step_just_ended(oscillator):
    listener, run = listen(oscillator)
    read = [each.pto_force[0] for each in listener.seen]
    assert read == pytest.approx([0.0, *(1e5 * run.velocity.values[9:-1:10, 0])])


@pytest.mark.parametrize("delay", [0.2, 0.5])
def test_under_late_sensors_a_perfect_preview_still_starts_at_the_present(oscillator, delay):
    listener, run = listen(oscillator, Sensors(delay=delay), "perfect")
    seen = listener.seen[300]
    # Between samples the force is drawn straight, which misses up to (ω × period)² / 8 of it.
    expected = 2e5 * np.cos(OMEGA * (60.0 + 0.2 * np.arange(11)))
    assert seen.excitation[:, 0] == pytest.approx(expected, abs=2e5 * (OMEGA * 0.2) ** 2 / 8)
    assert seen.state == pytest.approx([run.position.values[3000, 0], run.velocity.values[3000, 0]], abs=2e-3)


def test_each_factor_of_model_error_scales_its_part_of_the_model_and_leaves_the_plant():
    memory = {"a": [[-1.0]], "b": [[1.0]], "c": [[6e4]], "d": [[1e4]]}
    device = Device(mass=2e5, damping=3e4, stiffness=1.2e5, excitation=2e5, radiation=memory)
    error = ModelError(mass_factor=1.1, damping_factor=1.5, stiffness_factor=0.8)
    listener, run = listen(device, model_error=error)
    s = 1j * np.array([0.3, 0.9, 2.0])
    expected = 1.1 * 2e5 * s + 1.5 * (3e4 + 1e4 + 6e4 / (s + 1)) + 0.8 * 1.2e5 / s
    assert listener.context.model.device.impedance(s.imag)[:, 0, 0] == pytest.approx(expected)
    np.testing.assert_array_equal(run.position, listen(device)[1].position)
