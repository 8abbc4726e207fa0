import pytest

import rtwec
from rtwec.loop.scenario import Scenario
from rtwec.optimum.solve import solve_optimum


@pytest.fixture(scope="session")
def buoy():
    """Herber's 1.4 m cylinder."""
    return rtwec.Device(mass=10290.0, damping=6500.0, stiffness=61915.0, excitation=74100.0)


@pytest.fixture(scope="session")
def regular(buoy):
    """The optimum of the buoy in Herber's regular wave, for a PTO's keys and then the optimum's."""

    def solve(pto, device=buoy, **options):
        sea, run = rtwec.Sea.regular(height=4.0, period=8.0), rtwec.Run(warmup=80.0, duration=8.0, step=0.02)
        return solve_optimum(Scenario(device, rtwec.PTO(**pto), sea, run), rtwec.OptimumOptions(**options))

    return solve


@pytest.fixture(scope="session")
def irregular(sphere):
    """A short scenario of the sphere, for a PTO's keys."""

    def scenario(device=sphere, sea=None, sensors=None, duration=80.0, **pto):
        run = rtwec.Run(warmup=60.0, duration=duration, step=0.05, control_period=0.2)
        return Scenario(device, rtwec.PTO(**pto), sea or rtwec.Sea.jonswap(hs=2.0, tp=8.0), run, sensors)

    return scenario
