"""On the arc, BSB's force against Newton's law."""

import numpy as np
import pytest

import rtwec
from rtwec import Observation, Run, Sea
from rtwec.controllers import BSB

MASS, DAMPING, STIFFNESS, PERIOD = 2e5, 1e5, 1.2e5, 0.1
WAVE = np.polynomial.Polynomial([1e5, 6e4])  # straight, so that its past gives its future
SPEED = WAVE / (2 * DAMPING)
STROKE = SPEED.integ()


def on_the_arc(time, samples, preview):
    stroke, speed = np.array([STROKE(time)]), np.array([SPEED(time)])
    excitation = WAVE(time + PERIOD * np.arange(samples + 1))[:, None]
    if preview == "none":
        excitation[1:] = 0.0
    readings = stroke, speed, stroke, speed, np.zeros(1), np.concatenate([stroke, speed])
    return Observation(time, *readings, excitation, np.zeros((samples + 1, 2, 1)))


@pytest.mark.parametrize("preview", ["perfect", "none"])
def test_the_force_held_is_what_the_arc_needs_at_the_middle_of_the_hold(oscillator, preview):
    controller, contexts = BSB(preview=preview), []

    class Starter:
        preview, horizon, start = "perfect", 1.0, contexts.append

        def step(self, observation):
            return 0.0

    settings = Run(warmup=0.0, duration=6.0, control_period=PERIOD)
    rtwec.simulate(oscillator, None, Sea.regular(height=2.0, period=6.0), Starter(), run=settings)
    controller.start(contexts[0])
    for time in (-PERIOD, 0.0):
        command = controller.step(on_the_arc(time, contexts[0].horizon_samples, preview))
    needed = WAVE - MASS * SPEED.deriv() - DAMPING * SPEED - STIFFNESS * STROKE
    # The law leaves out the curvature of the stroke, which is worth 45 N here.
    assert command.force[0] == pytest.approx(needed(PERIOD / 2), abs=100.0)
