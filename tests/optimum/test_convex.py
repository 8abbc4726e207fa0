import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtwec
from rtwec.controllers import MPC
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario
from rtwec.optimum.solve import solve_optimum

FORCE, DAMPING, OMEGA = 2 * 74100.0, 6500.0, 2 * np.pi / 8
LIMITS = {"max_force": 1e6, "max_stroke": 2.0}


def assert_sound(best, status="optimal"):
    assert best.status == status
    assert best.replayed_power == pytest.approx(best.mean_power, rel=2e-3)
    assert best.trajectory.limits_broken() == []


def test_with_no_limit_it_is_the_closed_form_and_warns_of_the_stroke(regular):
    with pytest.warns(rtwec.RtwecWarning, match="stroke of 14.5 m"):
        best = regular({})
    assert best.mean_power == pytest.approx(FORCE**2 / (8 * DAMPING), rel=1e-9)
    assert_sound(best, "closed-form")


@pytest.mark.parametrize(
    ("pto", "kilowatts"),
    [
        ({"min_force": 0.0}, 422.5),
        ({"max_stroke": 4.0}, 218.7),
        ({"max_stroke": 4.0, "min_force": 0.0}, 122.6),
    ],
)
def test_herbers_convex_cases(regular, pto, kilowatts):
    best = regular(pto)
    assert best.mean_power == pytest.approx(kilowatts * 1e3, rel=0.002)
    assert_sound(best)


def test_a_speed_limit_gives_the_clipped_best_velocity(regular):
    wave = FORCE * np.cos(np.linspace(0, 2 * np.pi, 1000, endpoint=False))
    speed = np.clip(wave / (2 * DAMPING), -3.0, 3.0)
    best = regular({"max_velocity": 3.0}, interval=0.02)
    assert best.mean_power == pytest.approx(np.mean(wave * speed - DAMPING * speed**2), rel=2e-3)
    assert_sound(best)


@pytest.mark.filterwarnings("ignore:With no force")
@pytest.mark.parametrize("bodies", [1, 2])
def test_slack_limits_meet_the_frequency_domain_with_copper_loss(irregular, sphere, two_bodies, bodies):
    device = sphere if bodies == 1 else two_bodies
    scenario = irregular(device, copper_loss=1e-7)
    free, mobility = scenario.model.at_the_pto(scenario.wave.omega)
    expected = np.sum(
        np.abs(free[:, 0] * scenario.wave.amplitude) ** 2 / (8 * (mobility[:, 0, 0].real + 1e-7))
    )
    for pto in ({}, {"max_stroke": 100.0}):
        best = solve_optimum(irregular(device, copper_loss=1e-7, **pto))
        assert best.electrical_power == pytest.approx(expected, rel=3e-3)
        assert best.trajectory.useful_power == pytest.approx(expected, rel=3e-3)


@settings(max_examples=8)
@given(st.floats(-3.0, 0.5))
def test_power_follows_froude_scaling(regular, exponent):
    size = 10.0**exponent
    time = size**0.5
    device = rtwec.Device(
        mass=10290.0 * size**3,
        damping=DAMPING * size**2.5,
        stiffness=61915.0 * size**2,
        excitation=74100.0 * size**2,
    )
    pto = rtwec.PTO(max_stroke=4.0 * size, min_stroke=-2.0 * size, max_force=2e5 * size**3)
    run = rtwec.Run(warmup=80.0 * time, duration=8.0 * time, step=0.02 * time)
    best = solve_optimum(Scenario(device, pto, rtwec.Sea.regular(height=4.0 * size, period=8.0 * time), run))
    full = regular({"max_stroke": 4.0, "min_stroke": -2.0, "max_force": 2e5})
    assert best.mean_power / size**3.5 == pytest.approx(full.mean_power, rel=1e-4)
    assert_sound(best)


def test_mpc_comes_close_and_does_not_pass_it(irregular):
    scenario = irregular(**LIMITS, max_force_rate=1.5e6, max_velocity=2.0)
    best, run = solve_optimum(scenario), run_loop(scenario, MPC(horizon=16.0, preview="perfect"))
    assert 0.97 < run.mean_power / best.mean_power < 1.002
    assert_sound(best)


def test_from_rest_and_as_a_record_it_meets_the_periodic_answer(irregular):
    scenario = irregular(**LIMITS)
    periodic = solve_optimum(scenario)
    record = rtwec.Sea.record(
        time=np.arange(4000) * 0.05, elevation=scenario.wave.elevation(4000, ramped=False)
    )
    others = (
        solve_optimum(scenario, rtwec.OptimumOptions(boundary="initial")),
        solve_optimum(irregular(sea=record, **LIMITS)),
    )
    for other in others:
        assert periodic.details["periodic"] and not other.details["periodic"]
        assert other.mean_power == pytest.approx(periodic.mean_power, rel=0.005)
        assert_sound(other)


def test_a_regular_wave_is_solved_over_one_period(irregular):
    best = solve_optimum(irregular(sea=rtwec.Sea.regular(height=2.0, period=8.0), **LIMITS))
    assert best.details["intervals"] * best.details["interval"] == pytest.approx(8.0)
    assert_sound(best)


def test_noise_and_delay_do_not_reach_the_replay(irregular):
    sensors = rtwec.Sensors(position_noise=0.1, velocity_noise=0.1, delay=0.4)
    noisy, clean = (solve_optimum(irregular(sensors=each, **LIMITS)) for each in (sensors, None))
    assert noisy.replayed_power == clean.replayed_power


def test_two_ptos_take_what_each_body_alone_would(irregular):
    keys = {"mass": [3e5, 5e5], "stiffness": [6e5, 4e5], "damping": [8e4, 3e4], "excitation": [3e5, 2e5]}
    strokes = [1.0, 0.5]
    both = solve_optimum(irregular(rtwec.Device(**keys), kinematics=np.eye(2), max_stroke=strokes))
    singles = [rtwec.Device(**{name: values[body] for name, values in keys.items()}) for body in range(2)]
    alone = [
        solve_optimum(irregular(each, max_stroke=stroke))
        for each, stroke in zip(singles, strokes, strict=True)
    ]
    assert both.mean_power == pytest.approx(sum(best.mean_power for best in alone), rel=2e-3)


def test_the_slamming_limit_is_met_and_costs_power(regular):
    best = regular({"max_stroke": 4.0}, slamming_draft=0.8)
    run = best.trajectory
    emergence = run.motion[:, 0] - run.scenario.wave.elevation(len(run.motion))
    assert emergence[4000:].max() == pytest.approx(0.8, rel=0.01)
    assert best.mean_power < 0.9 * regular({"max_stroke": 4.0}).mean_power


def test_weighted_constants_are_exact_in_a_regular_wave(irregular):
    scenario = irregular(sea=rtwec.Sea.regular(height=2.0, period=8.0), max_stroke=50.0)
    weighted = solve_optimum(scenario, rtwec.OptimumOptions(radiation="weighted"))
    memory = solve_optimum(scenario)
    assert len(weighted.trajectory.scenario.model.a) == 2
    assert weighted.mean_power == pytest.approx(memory.mean_power, rel=2e-3)
    assert weighted.trajectory.figures()["peak_force"] == pytest.approx(
        memory.trajectory.figures()["peak_force"], rel=0.01
    )


def test_the_force_penalty_is_left_out_of_the_power(regular):
    impedance, penalty = DAMPING + 1j * (OMEGA * 10290.0 - 61915.0 / OMEGA), 2e-6
    free, mobility = FORCE / abs(impedance), (1 / impedance).real
    force = free / (2 * (mobility + penalty))
    best = regular({}, force_penalty=penalty)
    assert best.mean_power == pytest.approx((force * free - mobility * force**2) / 2, rel=2e-3)
    assert best.upper_bound == pytest.approx(FORCE**2 / (8 * DAMPING), rel=1e-3)


def test_continuation_lowers_the_penalty_until_the_power_settles(regular):
    best = regular({}, force_penalty="auto")
    before = regular({}, force_penalty=2 * best.details["force_penalty"])
    earlier = regular({}, force_penalty=4 * best.details["force_penalty"])
    assert best.mean_power / before.mean_power <= 1.01 < before.mean_power / earlier.mean_power


def test_limits_that_cannot_be_kept_are_infeasible(irregular):
    with pytest.warns(rtwec.RtwecWarning, match="infeasible.*max_stroke"):
        best = solve_optimum(irregular(max_force=5e4, max_stroke=0.3))
    assert (best.status, best.trajectory) == ("infeasible", None)


@pytest.mark.parametrize("pto", [{}, {"min_force": 0.0}])
def test_no_damping_and_no_stroke_limit_is_unbounded(regular, pto):
    with pytest.warns(rtwec.RtwecWarning, match="unbounded.*max_stroke"):
        assert regular(pto, rtwec.Device(mass=1e4, stiffness=6e4, excitation=7e4)).status == "unbounded"


def test_a_replay_that_disagrees_is_unconverged(regular):
    with pytest.warns(rtwec.RtwecWarning, match="Shorten optimum.interval"):
        best = regular({"max_stroke": 4.0}, method="trapezoidal", interval=2.0)
    assert (best.status, best.trajectory) == ("unconverged", None) and np.isnan(best.mean_power)


def test_in_calm_water_it_takes_what_a_displaced_body_stores():
    device = rtwec.Device(mass=1e4, damping=10.0, stiffness=6e4, excitation=0.0)
    run = rtwec.Run(duration=2.0, step=0.01, initial_position=1.5)
    best = solve_optimum(Scenario(device, rtwec.PTO(**LIMITS), rtwec.Sea.calm(), run))
    assert best.replayed_power * 2.0 == pytest.approx(6e4 * 1.5**2 / 2, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simpson"}, "hermite-simpson"),
        ({"hold": 0}, "whole number"),
        ({"degree": 30}, "9 or less"),
        ({"force_penalty": -1.0}, "zero or more"),
        ({"brake": 1}, "true or false"),
        ({"interval": 0.03}, "no multiple"),
        ({"interval": 0.06}, "does not divide"),
        ({"interval": 4.0}, "shorten interval"),
    ],
)
def test_bad_options(regular, options, message):
    with pytest.raises(rtwec.InputError, match=message):
        regular({"max_stroke": 4.0}, **options)


def test_a_wave_that_does_not_repeat_cannot_be_periodic(irregular):
    scenario = irregular(sea=rtwec.Sea.jonswap(hs=2.0, tp=8.0, repeat_time=200.0), **LIMITS)
    with pytest.raises(rtwec.InputError, match="multiple of 200 s"):
        solve_optimum(scenario, rtwec.OptimumOptions(boundary="periodic"))
