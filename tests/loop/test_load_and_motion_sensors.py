"""The load cell's errors, devices that lack a velocity sensor, accelerometers, and a mis-stated sea."""

import numpy as np
import pytest

from rtwec import PTO, Command, Device, InputError, ModelError, Run, Sea, Sensors
from rtwec.controllers import MPC, Damper, Latching
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario

SEA, RUN = Sea.jonswap(hs=2.0, tp=8.0), Run(duration=400.0)


class Noting:
    """Its command does not depend on what it reads, so the motion is the same under any sensors."""

    def __init__(self, preview=None):
        self.preview, self.seen = preview, []

    def step(self, observation):
        self.seen.append(observation)
        return Command(force=2e5 * np.sign(np.sin(1.3 * observation.time)), damping=1e5)

    def field(self, name):
        return np.array([getattr(each, name) for each in self.seen])[400:]


def noted(device, preview=None, pto=None, **sensors):
    run = run_loop(Scenario(device, pto, SEA, RUN, Sensors(**sensors)), controller := Noting(preview))
    return controller, run


def test_the_load_cell_has_its_gain_bias_and_noise(sphere):
    controller, run = noted(sphere, load_gain=1.1, load_bias=3e3, load_noise=1e3)
    error = controller.field("pto_force")[:, 0] - 1.1 * run.record["force"][3999:-1:10, 0]
    assert (error.mean(), error.std()) == pytest.approx((3e3, 1e3), rel=0.05)


def test_the_estimator_takes_the_loads_error_for_a_wave(sphere):
    def force(**sensors):
        return noted(sphere, "none", **sensors)[0].field("excitation")[:, 0, 0]

    assert 0.05 * 2e5 < np.std(force(load_gain=1.1) - force()) < 0.2 * 2e5


def test_a_filter_that_knows_the_load_is_noisy_does_better(sphere, monkeypatch):
    def error():
        controller, run = noted(sphere, "none", load_noise=3e4)
        return np.std(controller.field("excitation")[:, 0] - run.scenario.excitation()[4000:24000:10])

    told = error()
    monkeypatch.setattr("rtwec.loop.observer.error_sizes", lambda *_: [np.zeros(1)] * 2)
    assert told < 0.9 * error()


@pytest.mark.parametrize("preview", [None, "none", "perfect"])
@pytest.mark.parametrize("drag", [0.0, 5e4])
def test_with_position_alone_the_velocity_is_estimated(preview, drag):
    device = Device.from_file("sphere", drag=drag)
    controller, run = noted(device, preview, velocity_sensor=False, position_noise=0.005)
    error = np.std(controller.field("pto_velocity")[:, 0] - run.motion[4000:-1:10, 1])
    # Differences of the position would be out by 0.035 m/s from the noise alone.
    assert 1e-3 < error < 0.02
    assert (controller.seen[-1].state.size > 0) == bool(preview)


def test_with_position_alone_drag_is_taken_at_the_estimated_velocity():
    def error(drag):
        controller, run = noted(Device.from_file("sphere", drag=drag), "none", velocity_sensor=False)
        return np.std(controller.field("excitation")[:, 0] - run.scenario.excitation()[4000:24000:10])

    assert error(2e5) < 1.5 * error(0.0)


@pytest.mark.parametrize("keys", [{}, {"acceleration_bias": 0.05}, {"delay": 0.14}], ids=str)
def test_an_accelerometer_makes_up_for_a_poor_position(sphere, keys):
    def errors(**sensors):
        pto = PTO(time_constant=0.1)
        controller, run = noted(sphere, "none", pto, velocity_sensor=False, position_noise=0.05, **sensors)
        force = controller.field("excitation")[:, 0] - run.scenario.excitation()[4000:24000:10]
        speed = controller.field("state")[:, 1] - run.motion[4000:-1:10, 1]
        return np.sqrt([np.mean(speed**2), np.mean(force**2)])

    alone = errors(delay=keys.get("delay", 0.0))
    assert (errors(accelerometer=True, acceleration_noise=0.005, **keys) < 0.6 * alone).all()


@pytest.mark.parametrize("accelerometer", [False, True])
def test_controllers_work_from_position_alone(sphere, accelerometer):
    limits, both = PTO(max_force=1e6, max_stroke=2.0), Sensors(position_noise=0.005, velocity_noise=0.005)
    alone = Sensors(position_noise=0.005, velocity_sensor=False, accelerometer=accelerometer)
    for controller in (MPC(preview="predicted"), Latching(damping=3e5, hold_time=1.4)):
        runs = [
            run_loop(Scenario(sphere, limits, SEA, RUN, sensors), controller) for sensors in (both, alone)
        ]
        assert runs[1].mean_power > 0.96 * runs[0].mean_power


@pytest.mark.parametrize("sea", [SEA, Sea.regular(height=2.0, period=8.0)], ids=["irregular", "regular"])
def test_a_mis_stated_sea_is_what_controllers_are_told_and_tuned_for(sphere, sea):
    told = Sea.regular(height=3.0, period=6.0) if sea.is_regular else Sea.jonswap(hs=3.0, tp=6.0)
    pto, run = (
        PTO(max_force=3e5),
        Run(step=0.02, control_period=0.2, warmup=96.0, duration=96.0, cut_out_hs=2.9),
    )
    wrong = Scenario(sphere, pto, sea, run, model_error=ModelError(hs_factor=1.5, tp_factor=0.75))
    omega = np.linspace(0.5, 2, 50)
    density = told.spectral_density(omega)
    assert wrong.sea_state.density(omega) == pytest.approx(density, abs=0.01 * density.max())
    assert not wrong.parked
    right = Scenario(sphere, pto, told, Run(step=0.02, control_period=0.2, warmup=96.0, duration=96.0))
    dampings = [run_loop(scenario, Damper()).details["damping"] for scenario in (wrong, right)]
    assert dampings[0] == pytest.approx(dampings[1], rel=0.01)


def test_the_drag_can_be_scaled_or_withheld():
    def told(factor):
        scenario = Scenario(
            Device.from_file("sphere", drag=1e4), None, SEA, model_error=ModelError(drag_factor=factor)
        )
        return scenario.controller_model.term_force([0.0], [2.0]).item(), scenario.model.term_force(
            [0.0], [2.0]
        ).item()

    assert (told(0.5), told(0.0)) == ((-2e4, -4e4), (0.0, -4e4))


@pytest.mark.parametrize(
    ("sensors", "error", "message"),
    [
        ({"load_noise": -1.0}, {}, "negative"),
        ({"load_gain": 0.05}, {}, "1.05 for 5% high"),
        ({"load_bias": [1.0, 2.0]}, {}, "2 entries"),
        ({"acceleration_noise": 0.1}, {}, "accelerometer = true"),
        ({"velocity_sensor": False, "velocity_noise": 0.1}, {}, "no such sensor"),
        ({}, {"tp_factor": 0.0}, "above zero"),
        ({}, {"drag_factor": -1.0}, "zero or more"),
        ({}, {"froude_krylov": "nonlinear"}, "the device's is linear"),
    ],
)
def test_mistyped_sensors_and_errors(sphere, sensors, error, message):
    with pytest.raises(InputError, match=message):
        run_loop(
            Scenario(sphere, None, SEA, RUN, Sensors(**sensors), ModelError(**error)), Damper(damping=1e5)
        )
