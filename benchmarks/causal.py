"""What each part of the causal MPC is worth, and how it holds across seas and model errors.

python benchmarks/causal.py [STUDY ...]    for studies with a causal controller named mpc
"""

import sys
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

import rtwec
from rtwec.controllers import MPC
from rtwec.errors import collect_warnings
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario
from rtwec.optimum.solve import Optimum, solve_optimum

# Each changes one thing from the defaults: settings of the MPC, and a constant to replace.
ABLATIONS: dict[str, tuple[dict[str, Any], tuple[str, Any] | None]] = {
    "defaults": ({}, None),
    "no terminal value": ({}, ("rtwec.controllers.mpc.stage._TERMINAL_WORTH", 0.0)),
    "half the horizon": ({"horizon": 6.0}, None),
    "half the horizon, no terminal value": (
        {"horizon": 6.0},
        ("rtwec.controllers.mpc.stage._TERMINAL_WORTH", 0.0),
    ),
    "no margin": ({"margin": 0.0}, None),
    "nothing learnt": ({}, ("rtwec.forecast.learning.building._REFITS_A_PERIOD", 1e-9)),
    "no force in reserve": ({}, ("rtwec.controllers.mpc.margins._RESERVE", 0.0)),
    "AR predictor": ({"predictor": "ar"}, None),
    "AR on 20 plain samples": ({"predictor": rtwec.ARPredictor(order=20)}, None),
    "AR on 40 plain samples": ({"predictor": rtwec.ARPredictor(order=40)}, None),
    "forecast shrunk by up to 20%": ({"shrink": 0.2}, None),
    "no forecast": ({"preview": "none"}, None),
    "true future": ({"preview": "perfect"}, None),
}


class Shrunk:
    """An MPC whose forecast is scaled down in proportion to its lead."""

    def __init__(self, inner: MPC, shrink: float) -> None:
        self.inner, self.shrink = inner, shrink
        self.start, self.preview, self.horizon = inner.start, inner.preview, inner.horizon

    def step(self, observation: rtwec.Observation) -> rtwec.Command:
        observation.excitation[:] *= np.linspace(1, 1 - self.shrink, len(observation.excitation))[:, None]
        return self.inner.step(observation)


def outcome(scenario: Scenario, best: Optimum, shrink: float = 0.0, **settings: Any) -> str:
    controller = MPC(**{"preview": "predicted", **settings})
    run = run_loop(scenario, Shrunk(controller, shrink) if shrink else controller)
    share = best.net_power_of(run) / best.net_power
    return f"{share:6.1%} {np.abs(run.stroke).max():.3f} m" + " FAILURES" * bool(run.failures)


def ablate(name: str) -> None:
    study = rtwec.Study.load(name)
    scenario, horizon = study.scenario(), study.controllers()["mpc"].horizon
    best = solve_optimum(scenario)
    print(f"{name}: share of the optimum ({best.net_power / 1e3:.1f} kW), and peak stroke")
    for label, (settings, constant) in ABLATIONS.items():
        with patch(*constant) if constant else nullcontext():
            print(f"  {label:38} {outcome(scenario, best, **{'horizon': horizon, **settings})}")
    for key in ("mass_factor", "stiffness_factor", "damping_factor"):
        for factor in (0.9, 1.1):
            wrong = scenario.changed(model_error=rtwec.ModelError(**{key: factor}))
            with patch("rtwec.forecast.learning.building._FIRM", np.inf):
                unlearned = outcome(wrong, best, horizon=horizon)
            print(f"  {key:32} {factor:5} {outcome(wrong, best, horizon=horizon)}; not learned {unlearned}")


def across_seas() -> None:
    print("The sphere with Hs 2 m: γ = 1, 2 and 3.3")
    for tp in (6, 7, 8, 10, 12):
        studies = (
            rtwec.Study.load("sphere", [f"sea.tp={tp}", f"sea.gamma={gamma}"]) for gamma in (1, 2, 3.3)
        )
        scenarios = [study.scenario() for study in studies]
        print(
            f"  Tp {tp:2} s",
            *(outcome(each, solve_optimum(each)) for each in scenarios),
            sep="   ",
        )


if __name__ == "__main__":
    with collect_warnings(repeat=False):
        for argument in sys.argv[1:] or ["sphere"]:
            ablate(argument)
        across_seas()
