"""PTO dynamics and the generator, against python-control, solve_ivp and closed forms."""

import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import rtwec
from rtwec import PTO, Command, Device, InputError, ModelError, Run, Sea
from rtwec.controllers import MPC, Damper, Declutching, Latching, SpringDamper
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario
from rtwec.plant.model import Model

WAVE, SEA = Sea.regular(height=2.0, period=6.0), Sea.jonswap(hs=2.0, tp=8.0)
WECCCOMP = {"numerator": [0.96278, 2.4162, 59.245], "denominator": [1, 2.1703, 55.121]}
S = control.tf("s")
FILTERS = {
    "lag": ({"time_constant": 0.2}, 1 / (0.2 * S + 1)),
    "far quicker than a step": ({"time_constant": 2e-4}, 1 / (2e-4 * S + 1)),
    "table": ({"dynamics": WECCCOMP}, control.tf(*WECCCOMP.values())),
    "gain": ({"dynamics": {"numerator": 0.8, "denominator": 1}}, 0.8 + 0 * S),
    "transfer function": (
        {"dynamics": (1 - 0.05 * S) / (0.01 * S**2 + 0.1 * S + 1)},
        (1 - 0.05 * S) / (0.01 * S**2 + 0.1 * S + 1),
    ),
    "all in series": (
        {
            "dynamics": control.ss(-8, 8, 1, 0),
            "time_constant": 0.05,
            "generator": {"gear": 10, "torque_constant": 50, "resistance": 0.5, "inductance": 0.01},
        },
        8 / (S + 8) / (0.05 * S + 1) / (0.02 * S + 1),
    ),
}


@pytest.mark.parametrize("name", FILTERS)
def test_the_step_is_exact_and_the_energy_balances(oscillator, name):
    keys, drive = FILTERS[name]
    plant, times, rows = rtwec.Plant(oscillator, PTO(**keys), step=0.05), 0.05 * np.arange(200), []
    for _ in times:
        position = plant.position[0]
        plant.step(Command(force=3e4, damping=1e5))
        rows.append((position, plant.force[0]))
    force = control.feedback(drive, 1e5 * S / (2e5 * S**2 + 1e5 * S + 1.2e5))
    for found, system in zip(np.array(rows).T, (-force / (2e5 * S**2 + 1e5 * S + 1.2e5), force), strict=True):
        wanted = 3e4 * np.asarray(control.step_response(system, times).outputs)
        assert found == pytest.approx(wanted, abs=1e-8 * np.abs(wanted).max())
    assert sum(plant.energy.values()) == pytest.approx(0, abs=1e-5 * abs(plant.energy["pto"]))


@pytest.mark.parametrize("name", FILTERS)
def test_a_damper_takes_what_the_frequency_domain_says(oscillator, name):
    keys, drive = FILTERS[name]
    load = 1e5 * drive(2j * np.pi / 6)
    wanted = load.real / 2 * abs(2e5 / (oscillator.impedance(2 * np.pi / 6).item() + load)) ** 2
    run = run_loop(Scenario(oscillator, PTO(**keys), WAVE), Damper(damping=1e5))
    assert run.mean_power == pytest.approx(wanted, rel=1e-4)


def test_a_saturated_command_lags_and_the_power_limit_cuts_the_force(oscillator):
    plant = rtwec.Plant(
        oscillator, PTO(time_constant=0.3, max_force=5e4, min_power=0, max_power=3e4), step=0.01
    )
    while plant.time < 9.995:
        now, following = 2e5 * np.sin([plant.time, plant.time + 0.01])
        plant.step(Command(damping=2e5), excitation=now, next_excitation=following)

    def slope(t, y):
        force = np.clip(y[2] * y[1], 0, 3e4) / y[1] if y[1] else 0.0
        push = 2e5 * np.sin(t) - force - 1e5 * y[1] - 1.2e5 * y[0]
        return y[1], push / 2e5, (np.clip(2e5 * y[1], -5e4, 5e4) - y[2]) / 0.3, force * y[1]

    exact = solve_ivp(slope, (0, 10), np.zeros(4), rtol=1e-8, atol=1e-8, max_step=0.01).y[:, -1]
    assert [*plant.state, plant.energy["pto"]] == pytest.approx(exact, rel=2e-3)


def test_the_force_goes_on_rising_while_the_brake_holds_and_then_makes_it_slip(oscillator):
    plant = rtwec.Plant(oscillator, PTO(time_constant=0.5, max_brake_force=5e4), step=0.01)
    while plant.time < 1 and not plant.position.any():
        plant.step(Command(force=1e5, brake=True))
        assert plant.force == pytest.approx(1e5 * (1 - math.exp(-2 * (plant.time - 0.01))))
        assert plant.brake_force == pytest.approx(-plant.force)
    assert plant.time == pytest.approx(0.5 * math.log(2), abs=0.01)


@given(st.integers(0, 10**6))
def test_any_commands_keep_the_limits_and_the_books(two_bodies, seed):
    rng = np.random.default_rng(seed)
    pto = PTO(
        kinematics=[[1, -1], [0, 1]],
        dynamics=[WECCCOMP if seed % 2 else None, None],
        time_constant=rng.choice([0, 0.004, 0.3], 2),
        max_force=2e5,
        min_power=rng.choice([-math.inf, 0]),
        max_force_rate=rng.choice([math.inf, 1e6]),
        friction=rng.choice([0, 2e4]),
        max_brake_force=3e5,
    )
    plant = rtwec.Plant(two_bodies, pto, step=0.02)
    for step in range(200):
        if step % 10 == 0:
            command = Command(rng.normal(0, 2e5, 2), rng.choice([0, 3e5, math.inf], 2), rng.random(2) < 0.2)
        plant.step(command, excitation=5e5 * np.sin(plant.time + np.arange(2)))
        assert np.abs(plant.force).max() <= 2e5 * (1 + 1e-8)
    energy = plant.energy
    assert sum(energy.values()) == pytest.approx(
        2 * energy["wave"], abs=1e-3 * max(map(abs, energy.values()))
    )


def test_a_generator_is_its_mass_friction_loss_and_limits(oscillator):
    machine = {"gear": 20, "torque_constant": 50, "resistance": 0.2, "inertia": 100, "friction": 25}
    pto = PTO(generator=machine | {"max_current": 90, "max_speed": 40}, max_force=1e5, copper_loss=1e-7)
    same = PTO(max_force=9e4, max_velocity=2.0, copper_loss=3e-7)
    heavier = Device(mass=2.4e5, damping=1.1e5, stiffness=1.2e5, excitation=2e5)
    run, controllers = Run(duration=80.0, step=0.02), {"damper": Damper(), "mpc": MPC(preview="predicted")}
    found, wanted = (
        rtwec.compare(
            *plant, SEA, controllers, run=run, model_error=ModelError(mass_factor=1.05), breakdown=True
        ).dataset
        for plant in ((oscillator, pto), (heavier, same))
    )
    assert found.electrical_power.values == pytest.approx(wanted.electrical_power.values, rel=1e-6)
    assert found.power_lost.values == pytest.approx(wanted.power_lost.values, abs=0.01, nan_ok=True)
    assert Model(oscillator, pto).limits.max_velocity == 2.0


@pytest.mark.filterwarnings("ignore::rtwec.RtwecWarning")
def test_the_wavebots_electrical_optimum_is_wecopttools(shared):
    cone = np.pi * 0.37 / 3 * (0.88**2 + 0.88 * 0.35 + 0.35**2)
    device = Device.from_file(
        shared / "data/capytaine/wavebot/wavebot_bem.nc",
        density=1025.0,
        mass=1025 * (np.pi * 0.88**2 * 0.17 + cone),
        stiffness=1025 * 9.81 * np.pi * 0.88**2,
    )
    machine = {
        "gear": 12.0,
        "torque_constant": 1.5**0.5 * 6.7,
        "resistance": 0.5,
        "inertia": 2.0,
        "friction": 1.0,
    }
    best = rtwec.find_optimum(device, PTO(generator=machine), Sea.regular(height=0.125, period=1 / 0.3))
    assert float(best["optimum"].electrical_power) == pytest.approx(29.185, rel=0.01)


@pytest.mark.parametrize("name", ["lag", "far quicker than a step", "table"])
def test_the_mpc_plans_through_the_dynamics(sphere, name):
    pto, run = PTO(max_force=1e6, max_stroke=2.0, copper_loss=2e-8, **FILTERS[name][0]), Run(duration=160.0)
    told = rtwec.compare(sphere, pto, SEA, {"mpc": MPC()}, run=run)["mpc"]
    # That filter overshoots the force limit, which the plant then clips.
    assert (0.975 if name == "table" else 0.995) < told.share < 1
    assert told.limits_broken == ""
    blind = rtwec.simulate(sphere, pto, SEA, MPC(), run=run, model_error=ModelError(time_constant_factor=0))[
        "MPC"
    ]
    assert (blind.electrical_power < 0.995 * told.electrical_power) == (name == "lag") or name == "table"


def test_the_drives_state_is_observed_and_the_search_rolls_it_out(sphere):
    class Probe:
        preview = "none"

        def start(self, context):
            self.part, self.seen = context.model.parts.pto, []

        def step(self, observation):
            self.seen.append(observation.state[self.part][0])
            return Command(force=1e5 * math.sin(observation.time), damping=1e5)

    scenario = Scenario(sphere, PTO(time_constant=0.3), SEA, Run(duration=160.0))
    run = run_loop(scenario, probe := Probe())
    assert probe.seen == pytest.approx(run.record["force"][::10, 0], abs=30)
    for kind in (Latching, Declutching):
        blind = scenario.changed(model_error=ModelError(time_constant_factor=0))
        assert (
            run_loop(scenario, kind(damping=6e5)).mean_power > run_loop(blind, kind(damping=6e5)).mean_power
        )


def test_the_model_error_scales_every_time(oscillator):
    pto = PTO(**FILTERS["all in series"][0])
    told = Scenario(oscillator, pto, WAVE, model_error=ModelError(time_constant_factor=2.0)).controller_model
    assert told.drive.response(np.array([1.5])).item() == pytest.approx(FILTERS["all in series"][1](3j))


def test_gains_that_the_lag_makes_unstable_are_refused(oscillator):
    with pytest.raises(InputError, match="unstable"):
        rtwec.simulate(
            oscillator, PTO(dynamics=1 / (0.3 * S + 1) ** 3), WAVE, SpringDamper(damping=5e6, stiffness=0)
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_constant": -0.1}, "zero or more"),
        ({"time_constant": 1e-9}, "cannot tell from instant"),
        ({"time_constant": [0.1, 0.2]}, "2 entries"),
        ({"dynamics": 0.2}, "numerator"),
        ({"dynamics": 1 / (S - 1)}, "pole at 1"),
        ({"dynamics": 1 / S}, "stable"),
        ({"dynamics": S + 1}, "higher power"),
        ({"dynamics": control.tf([1], [1, -0.5], 0.1)}, "discrete"),
        ({"dynamics": control.rss(2, 2, 2)}, "one input"),
        ({"dynamics": {"num": [1], "denominator": [1, 1]}}, "Did you mean 'numerator'"),
        ({"dynamics": {"numerator": [0], "denominator": [1, 1]}}, "no force"),
        ({"generator": {"gear": 12}}, "lacks the key 'torque_constant'"),
        ({"generator": {"gear": 12, "torque_constant": 1, "resistence": 1}}, "Did you mean 'resistance'"),
        ({"generator": {"gear": 0, "torque_constant": 1}}, "gear is 0"),
        ({"generator": {"gear": 1, "torque_constant": 1, "inductance": 1}}, "needs a resistance"),
        ({"generator": True}, "must be a table"),
    ],
)
def test_a_mistyped_pto(oscillator, keys, message):
    with pytest.raises(InputError, match=message):
        rtwec.Plant(oscillator, PTO(**keys), step=0.02)
