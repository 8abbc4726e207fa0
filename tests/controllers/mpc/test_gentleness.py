"""The MPC's weights against closed forms, and the figures that show what they buy."""

import numpy as np
import pytest

import rtwec
from rtwec import PTO, Device, InputError, Run, Sea
from rtwec.controllers import MPC, Damper
from rtwec.loop.fatigue import equivalent_load

MASS, DAMPING, STIFFNESS, FORCE, OMEGA = 2e5, 1e5, 3e5, 2e5, 2 * np.pi / 8
DEVICE = Device(mass=MASS, damping=DAMPING, stiffness=STIFFNESS, excitation=FORCE)
WAVE, IMPEDANCE = Sea.regular(height=2.0, period=8.0), DAMPING + 1j * (MASS * OMEGA - STIFFNESS / OMEGA)


@pytest.mark.parametrize("key", ["force_weight", "rate_weight"])
@pytest.mark.parametrize("weight", [0.1, 1.0])
def test_a_weight_acts_as_a_copper_loss_at_the_peak_frequency(key, weight):
    """With a loss R f², the best force is v_free / 2(Re Y + R). Here R is the weight times |Y|."""
    mobility = 1 / IMPEDANCE
    force = abs(FORCE * mobility) / 2 / (mobility.real + weight * abs(mobility))
    row = rtwec.simulate(DEVICE, None, WAVE, MPC(horizon=24.0, **{key: weight}))["MPC"]
    assert row.peak_force == pytest.approx(force, rel=0.04)


def test_a_reactive_weight_trades_returned_energy_for_power():
    rows = {str(weight): MPC(reactive_weight=weight) for weight in (0, 0.3, 3)} | {"damper": Damper()}
    found = rtwec.compare(DEVICE, None, WAVE, rows, optimum=False).dataset
    assert (np.diff(found.mean_power) < 0).all()
    assert found.reactive_energy[0] > 2 * found.reactive_energy[1] > 2 * found.reactive_energy[2]


@pytest.mark.parametrize("key", ["force_weight", "rate_weight", "reactive_weight"])
def test_a_negative_weight_is_refused(key):
    with pytest.raises(InputError, match=key):
        MPC(**{key: -1.0})


@pytest.mark.parametrize("exponent", [3.0, 4.0, 10.0])
def test_a_dampers_figures_in_a_regular_wave(exponent):
    pto, run = PTO(wohler_exponent=exponent), Run(duration=800.0)
    row = rtwec.simulate(DEVICE, pto, WAVE, Damper(damping=3e5), run=run)["Damper"]
    amplitude = 3e5 * FORCE / abs(IMPEDANCE + 3e5)
    assert row.equivalent_load == pytest.approx(2 * amplitude / 8 ** (1 / exponent), rel=3e-3)
    assert row.peak_to_mean_power == pytest.approx(2.0, rel=1e-3)


def test_rainflow_counts_the_standards_example():
    """ASTM E1049-85, figure 6, with flat stretches and points between the turns added."""
    load = np.interp(np.arange(0, 8.1, 0.25), range(9), [-2, 1, -3, 5, -1, 3, -4, 4, -2]).repeat(2)
    damage = sum(count * size**4 for size, count in {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}.items())
    assert equivalent_load(load, 2.0, 4.0) == pytest.approx((damage / 2) ** 0.25)
    assert equivalent_load(np.ones(5), 1.0, 4.0) == 0
    assert equivalent_load(np.arange(5.0), 0.5, 4.0) == pytest.approx(4.0)


def test_a_sweep_of_a_weight_plots_power_against_load():
    rows = {"mpc": {"kind": "mpc"}, "damper": {"kind": "damper", "damping": 3e5}}
    study = rtwec.Study.load("sphere").changed({"controllers": rows, "run.duration": 100.0})
    result = rtwec.sweep(study, vary={"controllers.mpc.force_weight": [0.3, 0.0, 0.1]}, workers=1)
    axes = result.plot("load").axes[0]
    load, power = next(line for line in axes.lines if line.get_label() == "mpc *").get_data()
    assert load[0] > load[1] > load[2] and power[0] > power[1] > power[2]
    assert [text.get_text() for text in axes.texts] == ["0", "0.1", "0.3"]
    alone = study.compare()
    assert result["optimum"].net_power.values.ravel() == pytest.approx(
        [alone["optimum"].net_power.item()] * 3
    )


def test_the_default_horizon_follows_a_slow_device():
    def samples(stiffness):
        controller, device = MPC(), Device(mass=MASS, damping=DAMPING, stiffness=stiffness, excitation=FORCE)
        rtwec.simulate(device, None, WAVE, controller, run=Run(duration=8.0, warmup=0.0, control_period=0.2))
        return len(controller.kernel[1].correction.waves) - 1

    slow = MASS * (2 * np.pi / 10) ** 2
    assert [samples(each) for each in (4e5, slow, slow / 100, 0.0)] == [60, 125, 150, 60]
