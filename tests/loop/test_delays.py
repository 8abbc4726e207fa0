"""How long a sample takes, and what reaches the PTO afterwards."""

import time

import numpy as np

import rtwec
from rtwec import Command, Run, Sea

WAVE = Sea.regular(height=2.0, period=4.0)
TIMES = {"warmup": 0.0, "duration": 4.0, "step": 0.02, "control_period": 0.2}
PAUSE = 2e-3


def test_the_time_of_a_sample_covers_the_predictor_as_well_as_the_controller(oscillator):
    class SlowPredictor:
        def predict(self, signals):
            time.sleep(PAUSE)
            return np.zeros((3, 1))

    class Slow:
        preview, horizon, predictor = "predicted", 0.4, SlowPredictor()

        def step(self, observation):
            time.sleep(PAUSE)
            return 0.0

    run = rtwec.simulate(oscillator, None, WAVE, Slow(), run=Run(**TIMES))["Slow"]
    assert run.step_time.values.min() > 1.9 * PAUSE


def test_a_delay_holds_back_the_brake_and_the_damping_too(oscillator):
    class InTurn:
        def step(self, observation):
            return (Command(damping=1e5), Command(brake=True), Command())[round(observation.time / 0.2) % 3]

    run = rtwec.simulate(oscillator, None, WAVE, InTurn(), run=Run(**TIMES, delay=0.06))["InTurn"]
    modes = np.array(run["mode"].flag_meanings.split())[run["mode"].values[:, 0]]
    commanded = np.tile(np.repeat(["active", "latched", "declutched"], 10), 7)
    assert modes.tolist() == ["declutched"] * 3 + commanded[:197].tolist()
