import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtwec import PTO, Device, Sea, Sensors
from rtwec.controllers.switching import Declutching, Latching, LatchingDeclutching, rollout
from rtwec.controllers.switching.search import build_search, coordinate_search
from rtwec.plant.physics import LATCHED


def search(function, start, upper, first_step):
    asked, point = [], np.array(start)

    def objective(_, point):
        asked.append(tuple(point.tolist()))
        return function(*point)

    value = coordinate_search(objective, None, build_search(upper, first_step), point)
    return tuple(point), value, asked


def test_it_takes_the_steps_of_algorithm_1():
    """Worked on paper: steps 3, 5 (4.5 rounded up), 8, 4, 2, 3, 1 (1.5 rounded down)."""
    point, _, asked = search(lambda x: -((x - 10) ** 2), [0], [100], 3)
    assert point == (10,)
    assert [x for (x,) in asked] == [0, 3, 8, 16, 12, 4, 10, 6, 13, 7, 11, 9]


@given(st.integers(0, 1000), st.integers(0, 40), st.integers(1, 50))
def test_it_ends_on_a_local_maximum_and_repeats_no_point(seed, start, first_step):
    values = np.random.default_rng(seed).normal(size=41)
    (found,), value, asked = search(lambda x: values[x], [start], [40], first_step)
    assert value == values[found] == values[max(found - 1, 0) : found + 2].max() >= values[start]
    assert len(asked) == len(set(asked))
    assert all(0 <= x <= 40 for (x,) in asked)


def test_it_finds_the_top_of_a_bowl_in_three_variables():
    point, _, asked = search(
        lambda x, y, z: -((x - 7) ** 2) - (y - 99) ** 2 - (z + 4) ** 2, [0, 0, 9], [30] * 3, 4
    )
    assert point == (7, 30, 0)
    assert len(asked) == len(set(asked)) < 100


def test_an_objective_that_always_improves_is_cut_off():
    _, _, asked = search(lambda x: x, [0], [2**62], 1)
    assert len(asked) == 100


class Audited:
    """Compares each search's energy with what the plant then absorbs, or has just absorbed."""

    def __init__(self, controller):
        # The loop gives the true wave force, so that no error of the estimator's is counted.
        self.controller, self.preview, self.horizon = controller, "perfect", controller.horizon
        self.energies = {}

    def start(self, context):
        self.controller.start(context)

    def step(self, observation):
        loop = self.controller.kernel[1]
        before, command = loop.automata["crossings"].sum(), self.controller.step(observation)
        if loop.automata["crossings"].sum() > before:
            search = loop.common_search
            self.energies[round(observation.time / 0.1)] = search.values[: search.evaluations[0]].max()
        return command


@pytest.mark.parametrize(("preview", "first"), [("perfect", 0), ("none", -160)])
@pytest.mark.parametrize(
    ("kind", "damping", "pto"),
    [
        (Latching, 1e5, PTO(max_force=1e5, max_brake_force=7e5)),
        (Latching, 1e5, PTO(max_force=1e5)),
        (Declutching, 6e6, PTO()),
    ],
)
def test_a_roll_out_gives_the_energy_that_the_plant_does(run, kind, damping, pto, preview, first):
    """The best time is the longest allowed, every time, so the closed loop does what was rolled out."""
    audit = Audited(kind(damping=damping, preview=preview, horizon=16.0, max_time=1.0))
    sea = Sea.regular(height=2.0, period=8.0)
    trajectory = run(audit, pto=pto, sea=sea, step=0.1, warmup=56.0, duration=40.0)
    absorbed = np.concatenate([[0.0], np.cumsum(trajectory.record["power"]) * 0.1])
    late = {sample: energy for sample, energy in audit.energies.items() if 560 < sample < 800}
    assert len(late) >= 5
    for sample, energy in late.items():
        assert energy == pytest.approx(absorbed[sample + first + 160] - absorbed[sample + first], rel=5e-3)


@pytest.mark.parametrize("pto", [PTO(), PTO(max_force=2e5, min_force=-1e5, max_stroke=1.2, max_velocity=1.5)])
@pytest.mark.parametrize("kind", [Declutching, LatchingDeclutching])
def test_a_roll_out_that_repeats_every_command_decides_the_same(run, monkeypatch, kind, pto):
    quick, work = run(kind(damping=4e5), pto=pto), rollout._Work
    monkeypatch.setattr(rollout, "_Work", lambda **parts: work(**parts | {"rate_limited": True}))
    assert np.array_equal(quick.motion, run(kind(damping=4e5), pto=pto).motion)


def test_in_a_regular_wave_it_finds_the_best_fixed_hold(run):
    settings = {"sea": Sea.regular(height=2.0, period=10.0), "warmup": 100.0, "duration": 100.0}
    fixed = [run(Latching(damping=1e5, hold_time=time / 10), **settings).mean_power for time in range(20, 36)]
    for preview in ("none", "perfect"):
        assert run(Latching(damping=1e5, preview=preview), **settings).mean_power > 0.95 * max(fixed)


def test_it_does_not_stay_on_the_plateau_of_long_active_times(run):
    searched = run(Declutching(damping=9e5, max_time=30.0), duration=1000.0)
    assert searched.details["mean_active_time"] < 3.0
    assert (
        searched.mean_power > run(Declutching(damping=9e5, active_time="tuned"), duration=1000.0).mean_power
    )


@pytest.mark.parametrize("kind", [Declutching, Latching, LatchingDeclutching])
def test_a_time_for_each_crossing_beats_one_for_all(run, kind):
    assert run(kind(damping=6e5, per_crossing=True)).mean_power > 1.02 * run(kind(damping=6e5)).mean_power


def test_latching_with_declutching_beats_either(run):
    power = [run(kind(damping=6e5)).mean_power for kind in (Declutching, Latching, LatchingDeclutching)]
    assert power[2] > 1.1 * max(power[:2])


def test_the_search_weighs_the_stroke_limit(run):
    free = run(Latching(damping=1e5)).figures()["peak_stroke"]
    limited = run(Latching(damping=1e5), pto=PTO(max_stroke=0.7 * free))
    assert limited.limits_broken() == []
    assert (limited.record["mode"] == LATCHED).any()


def test_the_margin_keeps_a_forecast_stroke_inside_its_limit(run):
    settings = {"pto": PTO(max_stroke=2.0), "sensors": Sensors(position_noise=0.01, velocity_noise=0.01)}
    bold, careful = (Latching(damping=1e5, preview="predicted", margin=margin) for margin in (0.0, 2.0))
    assert (
        run(careful, **settings).figures()["peak_stroke"]
        < 2.0
        < run(bold, **settings).figures()["peak_stroke"]
    )


def test_the_search_weighs_copper_loss(run):
    pto = PTO(copper_loss=1e-6)
    aware, blind = run(Declutching(damping=2e6), pto=pto), run(Declutching(damping=2e6))
    assert aware.useful_power > blind.mean_power - 1e-6 * np.mean(blind.scored["force"] ** 2) + 1e3


def test_two_ptos_are_each_searched(run):
    masses, common = [4e5, 2e5], {"stiffness": 7.7e5, "damping": 8e4, "excitation": 4.5e5}
    controller = Latching(damping=1e5, dead_time=0.2)
    both = run(controller, device=Device(mass=masses, **common), pto=PTO(kinematics=np.eye(2)))
    alone = [run(controller, device=Device(mass=mass, **common)).mean_power for mass in masses]
    assert both.scored["power"].mean(axis=0) == pytest.approx(alone, rel=0.02)
