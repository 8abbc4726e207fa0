import pytest

from rtwec import Device, Run, Sea
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario


@pytest.fixture(scope="session")
def buoy():
    """A heaving body with a natural period near 4.4 s and two states of radiation memory."""
    memory = {"a": [[0.0, 1.0], [-1.7, -1.5]], "b": [[0.0], [1.0]], "c": [[0.0, 1.4e5]]}
    return Device(mass=4.0e5, stiffness=7.7e5, damping=5.0e3, excitation=4.5e5, radiation=memory)


@pytest.fixture(scope="session")
def run(buoy):
    """Run a controller, by default on the buoy for 300 s of an 8 s sea."""

    def run(controller, *, device=buoy, pto=None, sea=None, sensors=None, model_error=None, **settings):
        settings = {"warmup": 40.0, "duration": 300.0, "step": 0.05, "control_period": 0.1, **settings}
        sea = sea or Sea.jonswap(hs=2.0, tp=8.0)
        return run_loop(Scenario(device, pto, sea, Run(**settings), sensors, model_error), controller)

    return run
