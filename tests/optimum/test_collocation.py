import numpy as np
import pytest

import rtwec
from rtwec.optimum.solve import solve_optimum

METHODS = ("trapezoidal", "hermite-simpson", "radau")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("pto", "kilowatts"), [({}, 218.7), ({"min_force": 0.0, "min_power": 0.0}, 97.2)])
def test_each_method_gives_the_known_power(regular, method, pto, kilowatts):
    best = regular({"max_stroke": 4.0, **pto}, method=method)
    assert best.solved
    assert (best.mean_power, best.replayed_power) == pytest.approx((kilowatts * 1e3,) * 2, rel=0.004)


@pytest.mark.filterwarnings("ignore:The optimum did not converge")
@pytest.mark.parametrize(("method", "order"), [("trapezoidal", 3), ("hermite-simpson", 4), ("radau", 4)])
def test_the_error_of_an_interval_falls_at_the_methods_order(regular, method, order):
    coarse, fine = (
        regular({}, method=method, interval=interval, degree=3).details["error_estimate"]
        for interval in (0.4, 0.2)
    )
    assert np.log2(coarse / fine) > order - 1.2


@pytest.mark.parametrize("method", ["exact", *METHODS])
def test_refinement_reaches_the_tolerance(regular, method):
    best = regular({"max_stroke": 4.0}, method=method, interval=0.8, tolerance=2e-4)
    assert best.details["refinements"] > 0 and best.details["error_estimate"] <= 2e-4
    assert best.mean_power == pytest.approx(218.9e3, rel=1e-3)


def test_a_tolerance_beyond_the_plants_step_is_said_to_be_missed(regular):
    with pytest.warns(rtwec.RtwecWarning, match="misses tolerance"):
        regular({"max_stroke": 4.0}, tolerance=1e-12)


@pytest.mark.parametrize("method", ["exact", "trapezoidal"])
def test_hold_keeps_the_force_over_several_intervals(regular, method):
    force = regular({"max_stroke": 4.0}, method=method, interval=0.04, hold=5).trajectory.scored["force"]
    assert np.ptp(force.reshape(40, 10), axis=1).max() < 0.005 * np.ptp(force)


def test_ipopt_and_the_exact_hold_agree_with_drag_a_rate_limit_and_a_cap(irregular):
    device = rtwec.Device.from_file("sphere", drag=3e4)
    sea = rtwec.Sea.regular(height=2.0, period=8.0)
    scenario = irregular(device, sea, max_force=8e5, max_stroke=2.0, max_force_rate=1e6, max_power=5e5)
    exact, other = (
        solve_optimum(scenario, rtwec.OptimumOptions(method=name)) for name in ("exact", "hermite-simpson")
    )
    assert other.solved and other.trajectory.limits_broken() == []
    assert other.mean_power == pytest.approx(exact.mean_power, rel=0.005)
