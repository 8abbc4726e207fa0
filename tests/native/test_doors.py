"""Compiled code checks no index, so each public way into it refuses wrong shapes and types."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import rtwec
from rtwec import ARPredictor, Command, ForecastContext, InputError, Run, Sea, SpectrumPredictor
from rtwec.controllers import BSB, MPC, Damper
from rtwec.study.binding import parameters
from rtwec.study.plugins import CONTROLLERS, OUTSIDE, installed

SEA, SHORT = Sea.regular(height=2.0, period=6.0), Run(warmup=0.0, ramp=0.0, duration=6.0)
FORECAST = {"control_period": 0.2, "horizon_samples": 10, "dof_count": 1, "peak_period": 8.0}
WRONG = [np.zeros(5000), np.zeros((2, 3)), np.zeros((70, 3, 2)), "text", None, [1j], [[1], [1, 2]]]
NUMBERS = {"damping": 1e5, "stiffness": 0.0, "force": 1e5}


@numba.njit
def _own(observation, command, gains):
    for index in range(len(gains)):
        command.force[index] = gains[index] * observation.pto_velocity[index]


class Own(rtwec.CompiledController):
    def start(self, context):
        self.kernel = (_own, np.ones(context.model.pto_count))


class Keeping:
    """Starts a controller as the loop would, and keeps an observation for it."""

    def __init__(self, inner):
        self.start, self.preview = inner.start, getattr(inner, "preview", None)

    def step(self, observation):
        self.observation = observation
        return 0.0


def started(device, controller):
    keeping = Keeping(controller)
    rtwec.simulate(device, None, SEA, keeping, run=SHORT)
    return keeping.observation


@pytest.mark.parametrize("kind", [*(kind for kind in installed(CONTROLLERS) if kind not in OUTSIDE), "own"])
def test_a_controllers_step(oscillator, kind):
    make = Own if kind == "own" else installed(CONTROLLERS)[kind].load()
    controller = make(**{key: value for key, value in NUMBERS.items() if key in parameters(make)})
    with pytest.raises(InputError, match=r"call start\(context\)"):
        controller.step(None)
    good = started(oscillator, controller)
    for wrong in (None, tuple(good), good.position):
        with pytest.raises(InputError, match=r"rtwec\.Observation"):
            controller.step(wrong)
    for field in good._fields:
        emptied = [np.zeros(0)] if np.size(getattr(good, field)) else []
        for wrong in WRONG + emptied:
            with pytest.raises(InputError, match=f"observation's {field} "):
                controller.step(good._replace(**{field: wrong}))
    as_lists = rtwec.Observation(*(np.asarray(field).tolist() for field in good))
    assert np.isfinite(controller.step(as_lists).force).all()
    for value in (np.nan, np.inf, -1e300):  # Values are the controller's own affair, but cost no crash.
        assert controller.step(rtwec.Observation(*(field + value for field in good))).force.shape == (1,)


def test_an_observation_of_another_device(oscillator, two_bodies):
    controller = MPC()
    started(oscillator, controller)
    with pytest.raises(InputError, match=r"position is shaped \(2,\); give one shaped \(1,\)"):
        controller.step(started(two_bodies, MPC()))


def test_a_law_whose_preview_was_taken_away(oscillator):
    controller = BSB()
    controller.preview = None
    with pytest.raises(InputError, match="preview is None"):
        rtwec.simulate(oscillator, None, SEA, controller, run=SHORT)


@pytest.mark.parametrize("make", [ARPredictor, SpectrumPredictor])
def test_a_predictors_predict(oscillator, make):
    predictor = make()
    with pytest.raises(InputError, match=r"call start\(context\)"):
        predictor.predict([0.0])
    with pytest.raises(InputError, match=r"rtwec\.ForecastContext"):
        predictor.start(FORECAST)
    rtwec.simulate(
        oscillator, None, SEA, MPC(preview="predicted", predictor=predictor, horizon=9.0), run=SHORT
    )
    for wrong in [*WRONG, np.zeros(0), [np.nan]]:
        with pytest.raises(InputError, match="signals"):
            predictor.predict(wrong)
    for right in (1, [1.0], np.ones(1, dtype=np.float32), np.ones(4)[::4]):
        assert predictor.predict(right).shape == (61, 1)


@pytest.mark.parametrize("key", FORECAST)
@pytest.mark.parametrize("wrong", [-1, "1", None, np.nan, [1]])
def test_a_forecasts_context(key, wrong):
    with pytest.raises(InputError, match=key):
        replace(ForecastContext(**FORECAST), **{key: wrong})


def test_a_plant_stepped_by_hand(two_bodies):
    plant = rtwec.Plant(two_bodies, step=0.1)
    for wrong in [*WRONG, [np.nan]]:
        calls = [(plant.step, {"command": Command(**{field: wrong})}) for field in Command._fields]
        calls += [(plant.step, {"excitation": wrong})]
        calls += [(plant.step, {"next_excitation": wrong})] * (wrong is not None)
        calls += [
            (rtwec.Plant, {"device": two_bodies, "step": 0.1, key: wrong}) for key in ("position", "step")
        ]
        calls += [(rtwec.Plant, {"device": wrong, "step": 0.1})]
        calls += [(rtwec.Plant, {"device": two_bodies, "pto": wrong, "step": 0.1})] * (wrong is not None)
        for function, keys in calls:
            with pytest.raises(InputError):
                function(**keys)
    assert plant.time == 0 and not plant.state.any()


@pytest.mark.parametrize(
    "kernel", [(), (_own,), (1, 2), (_own, "text"), (_own, [1.0]), (_own, np.ones((1, 1)))]
)
def test_a_users_kernel(oscillator, kernel):
    controller = Own()
    controller.start = lambda context: setattr(controller, "kernel", kernel)
    with pytest.raises(InputError, match="The controller's kernel"):
        rtwec.simulate(oscillator, None, SEA, controller, run=SHORT)


@pytest.mark.parametrize("key", ["device", "pto", "sea", "run", "sensors", "model_error"])
def test_the_parts_of_a_run(oscillator, key):
    parts = {"device": oscillator, "pto": None, "sea": SEA, "controller": Damper()}
    with pytest.raises(InputError, match="Expected an rtwec"):
        rtwec.simulate(**parts | {key: np.zeros(3)})
