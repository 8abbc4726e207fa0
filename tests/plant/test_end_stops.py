import numpy as np
import pytest

from rtwec import PTO, Device, Plant


@pytest.mark.parametrize("speed", [2.0, -2.0])
@pytest.mark.parametrize("ratio", [0.1, 0.5])
def test_a_free_mass_rebounds_as_from_a_spring_and_damper_that_cannot_pull(ratio, speed):
    mass, stiffness = 1e3, 1e5
    damping = 2 * ratio * np.sqrt(mass * stiffness)
    pto = PTO(end_stop=0.1, end_stop_stiffness=stiffness, end_stop_damping=damping)
    plant = Plant(Device(mass=mass, stiffness=0.0, excitation=0.0), pto, step=0.003, velocity=speed)
    for _ in range(130):
        plant.step()
    # Contact ends when the force reaches zero, before the spring is back at its length.
    restitution = np.exp(-2 * ratio * np.arccos(ratio) / np.sqrt(1 - ratio**2))
    assert plant.velocity[0] == pytest.approx(-restitution * speed, rel=2e-3)
    assert plant.energy["end_stop"] == pytest.approx(mass * speed**2 / 2 * (1 - restitution**2), rel=5e-3)
