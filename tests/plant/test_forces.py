"""Each force on its own, where the motion has a closed form."""

import numpy as np
import pytest

import rtwec
from rtwec import PTO, Command, Device, Plant, Run, Sea
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario

MASS = 1e3


def free_mass(drag=0.0):
    return Device(mass=MASS, stiffness=0.0, excitation=0.0, drag=drag)


class Steady:
    def __init__(self, **command):
        self.command = Command(**command)

    def step(self, observation):
        return self.command


@pytest.mark.parametrize("speed", [2.0, -2.0])
def test_drag_slows_a_free_mass_along_a_hyperbola(speed):
    plant = Plant(free_mass(drag=500.0), step=0.02, velocity=speed)
    for _ in range(100):
        plant.step()
    assert plant.velocity[0] == pytest.approx(speed / (1 + 500.0 * abs(speed) * 2.0 / MASS), rel=1e-6)


@pytest.mark.parametrize("speed", [2.0, -2.0])
@pytest.mark.parametrize("drag", [0.0, 500.0])
def test_a_slipping_brake_and_friction_add_up_and_oppose_the_motion(drag, speed):
    plant = Plant(free_mass(drag), PTO(friction=100.0, max_brake_force=300.0), step=0.02, velocity=speed)
    plant.step(Command(brake=True))
    assert (plant.mode, plant.brake_force[0]) == (("slipping",), 400.0 * np.sign(speed))


@pytest.mark.parametrize("pto", [PTO(), PTO(friction=100.0), PTO(max_power=1e3)], ids=["plain", "dry", "cap"])
def test_the_load_of_a_step_is_the_momentum_that_it_takes(pto):
    settings = Run(warmup=0.0, duration=2.0, step=0.1, control_period=0.2, initial_velocity=2.0)
    run = run_loop(Scenario(free_mass(), pto, Sea.calm(), settings), Steady(damping=800.0))
    assert run.record["load"][:, 0] * 0.1 == pytest.approx(-MASS * np.diff(run.motion[:, 1]), rel=1e-9)


def test_under_a_rate_limit_the_force_climbs_at_that_rate(oscillator):
    settings = Run(duration=2.0, step=0.02, control_period=0.2)
    run = rtwec.simulate(oscillator, PTO(max_force_rate=1e4), Sea.calm(), Steady(force=1.5e4), run=settings)
    expected = np.minimum(1e4 * 0.2 * np.arange(1, 11), 1.5e4)
    assert run["Steady"].force.values[::10, 0] == pytest.approx(expected)


def test_a_positive_excitation_phase_puts_the_force_ahead_of_the_wave():
    device = Device(mass=2e5, damping=1e5, stiffness=1.2e5, excitation=2e5, excitation_phase=0.7)
    sea, settings = Sea.regular(height=3.0, period=6.0), Run(warmup=0.0, duration=6.0)
    run = rtwec.simulate(device, None, sea, Steady(), run=settings)["Steady"]
    expected = 1.5 * 2e5 * np.cos(2 * np.pi / 6 * run.time.values + 0.7)
    assert run.excitation.values[:, 0] == pytest.approx(expected, abs=1e-3)


def test_the_energy_balances_when_the_stiffness_is_not_symmetric():
    device = Device(mass=[1e3, 2e3], damping=300.0, stiffness=[[4e3, 1e3], [0.0, 3e3]], excitation=0.0)
    plant = Plant(device, PTO(kinematics=[[1, 0]]), step=0.02, position=[1.0, 0.0], velocity=[0.0, 1.0])
    before = plant.energy["stored"]
    for _ in range(200):
        plant.step()
    assert plant.energy["stored"] + plant.energy["radiation"] == pytest.approx(before, rel=1e-6)
