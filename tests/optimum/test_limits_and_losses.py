"""Limits and losses in each transcription, against closed forms and a program written out in full."""

import casadi
import numpy as np
import pytest

from rtwec import OptimumOptions
from rtwec.optimum.solve import solve_optimum

FORCE, MASS, DAMPING, STIFFNESS, OMEGA = 2 * 74100.0, 10290.0, 6500.0, 61915.0, 2 * np.pi / 8
METHODS = ("trapezoidal", "hermite-simpson", "radau")


def test_a_long_interval_keeps_the_stroke_between_its_ends(irregular):
    best = solve_optimum(irregular(max_force=1e6, max_stroke=0.5), OptimumOptions(interval=0.2))
    assert best.solved
    assert np.abs(best.trajectory.stroke).max() == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_collocation_under_a_speed_limit_gives_the_clipped_best_velocity(regular, method):
    wave = FORCE * np.cos(np.linspace(0, 2 * np.pi, 1000, endpoint=False))
    speed = np.clip(wave / (2 * DAMPING), -3.0, 3.0)
    best = regular({"max_velocity": 3.0}, method=method, interval=0.04)
    assert best.mean_power == pytest.approx(np.mean(wave * speed - DAMPING * speed**2), rel=3e-3)


@pytest.mark.parametrize("method", METHODS)
def test_collocation_meets_the_slamming_limit(regular, method):
    run = regular({"max_stroke": 4.0}, method=method, slamming_draft=0.8).trajectory
    emergence = run.motion[:, 0] - 2.0 * np.cos(OMEGA * 0.02 * np.arange(len(run.motion)))
    assert emergence[4000:].max() == pytest.approx(0.8, rel=0.02)


def by_ipopt(*, efficiency=1.0, friction=0.0, max_power=np.inf, count=100):
    """The best mean electrical power, by central differences on the stroke at `count` times."""
    step, each = 8.0 / count, np.eye(count)
    later, earlier = np.roll(each, 1, axis=1), np.roll(each, -1, axis=1)
    wave = FORCE * np.cos(OMEGA * step * np.arange(count))
    program = casadi.Opti()
    stroke, electrical = program.variable(count), program.variable(count)
    speed = (later - earlier) / (2 * step) @ stroke
    acceleration = (later - 2 * each + earlier) / step**2 @ stroke
    load = wave - MASS * acceleration - DAMPING * speed - STIFFNESS * stroke
    power = (load - friction * casadi.tanh(speed / 0.05)) * speed / 1e5
    program.subject_to([electrical <= efficiency * power, electrical <= power / efficiency])
    if np.isfinite(max_power):
        program.subject_to(power <= max_power / 1e5)
    program.minimize(-casadi.sum1(electrical))
    program.set_initial(stroke, 3.0 * np.sin(OMEGA * step * np.arange(count)))
    program.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return 1e5 * program.solve().value(electrical).mean()


@pytest.mark.parametrize("efficiency", [0.5, 0.8])
def test_with_a_two_way_efficiency_it_matches_a_general_solver(regular, efficiency):
    best = regular({"efficiency": efficiency})
    assert best.trajectory.useful_power == pytest.approx(by_ipopt(efficiency=efficiency), rel=0.005)


def test_a_power_cap_is_on_the_ptos_own_force_without_the_friction(regular):
    best = regular({"friction": 3e4, "max_power": 2e5})
    # Both are local optima, and the general solver's friction is smoothed.
    assert best.mean_power == pytest.approx(by_ipopt(friction=3e4, max_power=2e5), rel=0.02)
