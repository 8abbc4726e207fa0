import json

import numpy as np
import pytest

import rtwec
from rtwec import PTO, InputError, Sea
from rtwec.controllers import Damper, SpringDamper

WAVE = Sea.regular(height=2.0, period=6.0)
OMEGA = 2 * np.pi / 6


def tuned(device, pto, controller):
    run = rtwec.simulate(device, pto, WAVE, controller).dataset.isel(controller=0)
    return run, json.loads(run.details.item())


def test_the_tuned_damper_matches_the_modulus_of_the_impedance(oscillator):
    modulus = np.hypot(1e5, 2e5 * OMEGA - 1.2e5 / OMEGA)
    run, gains = tuned(oscillator, None, Damper())
    assert gains["damping"] == pytest.approx(modulus, rel=0.01)
    assert run.mean_power == pytest.approx(2e5**2 / 4 / (1e5 + modulus), rel=1e-3)


def test_the_tuned_spring_damper_is_the_complex_conjugate(oscillator):
    run, gains = tuned(oscillator, None, SpringDamper())
    assert gains == pytest.approx({"damping": 1e5, "stiffness": 2e5 * OMEGA**2 - 1.2e5}, rel=0.02)
    assert run.mean_power == pytest.approx(2e5**2 / 8e5, rel=1e-3)


def test_tuning_keeps_the_stroke_limit(oscillator):
    run, _ = tuned(oscillator, PTO(max_stroke=0.5), SpringDamper())
    speed = 0.5 * OMEGA
    assert run.peak_stroke == pytest.approx(0.5, rel=0.005)
    assert run.mean_power == pytest.approx((2e5 * speed - 1e5 * speed**2) / 2, rel=0.01)


def test_each_pto_is_tuned():
    device = rtwec.Device(mass=[2e5, 1e5], damping=[1e5, 2e4], stiffness=1.2e5, excitation=2e5)
    _, gains = tuned(device, PTO(kinematics=np.eye(2)), Damper())
    assert gains["damping"] == pytest.approx(np.abs(np.diag(device.impedance(OMEGA)[0])), rel=0.02)


def test_unstable_gains_are_refused_before_the_run(oscillator):
    with pytest.raises(InputError, match="closed loop is unstable"):
        tuned(oscillator, PTO(max_force=1e5), SpringDamper(damping=1e4, stiffness=-2e5))
    with pytest.raises(InputError, match="feeds the motion"):
        Damper(damping=-1.0)
