"""Users' force terms: in the plant against solve_ivp, then in the estimator, controllers and optimum."""

import math
from itertools import pairwise

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rtwec
from rtwec import PTO, Device, Effect, InputError, OptimumOptions, Run, Sea
from rtwec.controllers import BSB, MPC, Damper, Latching
from rtwec.plant.model import Model

BODY = {"mass": 2.0e5, "damping": 5.0e4, "stiffness": 1.2e5, "excitation": 2.0e5}
WAVE, SEA = Sea.regular(height=2.0, period=8.0), Sea.jonswap(hs=2.0, tp=8.0)
LIMITS = PTO(max_force=3e5, max_stroke=2.0)


class Formula:
    def __init__(self, formula, initial_state=()):
        self.formula, self.initial_state = formula, initial_state

    def force(self, motion):
        return self.formula(motion)


@numba.njit
def cubic_kernel(motion, effect, stiffness):
    effect.force[0] = -stiffness * motion.position[0] ** 3


class Cubic:
    def __init__(self, stiffness=1e5):
        self.kernel = (cubic_kernel, stiffness)


def with_term(term, **body):
    return Device(**BODY | body, terms={"own": term})


def maxwell(motion):
    """A spring and a damper in series; the state is the spring's stretch."""
    return Effect(force=-4e5 * motion.state, rate=motion.velocity - 2.0 * motion.state)


# Each is the term, and the same as (force, rate) of t, x, v and its state.
LAWS = {
    "compiled": (Cubic(), lambda t, x, v, s: (-1e5 * x**3, 0)),
    "along the PTO": (
        Formula(lambda m: Effect(load=3e4 * m.pto_velocity**3)),
        lambda t, x, v, s: (-3e4 * v**3, 0),
    ),
    "in time": (Formula(lambda m: 5e4 * math.cos(2 * m.time)), lambda t, x, v, s: (5e4 * math.cos(2 * t), 0)),
    "with a state": (Formula(maxwell, [0.1]), lambda t, x, v, s: (-4e5 * s, v - 2 * s)),
    "with a stiff state": (
        Formula(lambda m: Effect(-4e7 * m.state, rate=m.velocity - 400.0 * m.state), [0.1]),
        lambda t, x, v, s: (-4e7 * s, v - 400 * s),
    ),
    "snapping taut": (
        Formula(lambda m: -2e9 * np.maximum(m.position - 0.6, 0)),
        lambda t, x, v, s: (-2e9 * max(x - 0.6, 0), 0),
    ),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_plant_follows_solve_ivp_and_balances_its_energy(law):
    term, formula = LAWS[law]
    plant, step = rtwec.Plant(with_term(term), step=0.02, position=0.5), 0.02
    times = step * np.arange(501)
    wave, positions = 2e5 * np.sin(0.8 * times), [0.5]
    for now, following in pairwise(wave):
        plant.step(rtwec.Command(damping=3e4), excitation=now, next_excitation=following)
        positions.append(plant.position[0])

    def slope(t, y):
        force, rate = formula(t, *y[:3])
        return (
            y[1],
            (np.interp(t, times, wave) + force - 8e4 * y[1] - 1.2e5 * y[0]) / 2e5,
            rate,
            -force * y[1],
        )

    exact = solve_ivp(slope, (0, 10), [0.5, 0, 0.1, 0], "LSODA", times, rtol=1e-10, atol=1e-12, max_step=step)
    tolerance = 2e-3 if law == "snapping taut" else 1e-5
    assert positions == pytest.approx(exact.y[0], abs=tolerance)
    energy = plant.energy
    assert energy["own"] == pytest.approx(exact.y[3, -1], abs=tolerance * energy["wave"])
    assert sum(energy.values()) - 2 * energy["wave"] == pytest.approx(1.5e4, abs=tolerance * energy["wave"])
    assert len(plant.state) == 2 + len(getattr(term, "initial_state", ()))


def test_a_brake_holds_against_a_term_and_slips_at_its_own_limit():
    def moved(push):
        device = with_term(Formula(lambda m: Effect(force=0.5 * push, load=-0.5 * push)))
        plant = rtwec.Plant(device, PTO(max_brake_force=1e5), step=0.02)
        plant.step(rtwec.Command(brake=True))
        return plant.position[0], plant.brake_force[0]

    assert moved(0.99e5) == (0.0, pytest.approx(0.99e5))
    assert moved(1.5e5) == pytest.approx((0.5 * 0.25 * 0.02**2, 1e5), rel=0.01)


def test_a_linear_term_gives_what_the_same_coefficients_give():
    """Every user of a term is held to the exact linear answer here."""

    def powers(device):
        controllers = {
            "damper": Damper(damping=1e5),
            "mpc": MPC(),
            "causal": MPC(preview="predicted"),
            "latching": Latching(damping=1e5),
            "bsb": BSB(arc_damping=2e5),
        }
        return rtwec.compare(device, LIMITS, SEA, controllers, run=Run(duration=160.0)).dataset.mean_power

    @numba.njit
    def linear(motion, effect, _):
        effect.force[0] = -2e5 * motion.position[0] - 4e4 * motion.velocity[0]

    term = type("Linear", (), {"kernel": (linear, 0)})()
    found, wanted = powers(with_term(term)), powers(Device(**BODY | {"stiffness": 3.2e5, "damping": 9e4}))
    assert found.values == pytest.approx(wanted.values, rel=0.004)


def test_a_users_drag_gives_what_the_built_in_gives():
    own = with_term(Formula(lambda m: -5e4 * m.velocity * abs(m.velocity)))
    results = [
        rtwec.compare(device, LIMITS, WAVE, {"mpc": MPC()}, run=Run(warmup=48.0, duration=16.0))
        for device in (own, Device(**BODY, drag=5e4))
    ]
    assert results[0].dataset.mean_power.values == pytest.approx(
        results[1].dataset.mean_power.values, rel=2e-3
    )
    # Nothing says that a user's loss is convex, so no bound is claimed for it.
    assert math.isnan(results[0].to_dict()["optimum"]["upper_bound"])
    assert results[1].to_dict()["optimum"]["upper_bound"] > 0


@pytest.mark.parametrize("stiffness", [2e4, 1e5, 1e6])
@pytest.mark.parametrize("sea", [WAVE, SEA], ids=["regular", "irregular"])
def test_the_optimum_with_a_hardening_spring_is_ipopts(stiffness, sea):
    device, run = with_term(Cubic(stiffness)), Run(duration=80.0)
    ours, ipopt = (
        rtwec.find_optimum(device, LIMITS, sea, run=run, options=OptimumOptions(method=method)).to_dict()[
            "optimum"
        ]
        for method in ("exact", "hermite-simpson")
    )
    assert ours["status"] == "local"
    assert ours["mean_power"] == pytest.approx(ipopt["mean_power"], rel=0.01)
    assert ours["replayed_power"] == pytest.approx(ours["mean_power"], rel=0.01)


@pytest.mark.parametrize(("solver", "stiffness"), [("active-set", 1e5), ("active-set", 1e6), ("acados", 1e5)])
def test_the_mpc_gains_by_knowing_a_term(solver, stiffness, request):
    if solver == "acados":
        request.getfixturevalue("acados")

    class Blind(MPC):
        def start(self, context):
            super().start(rtwec.Context(**vars(context) | {"model": context.model.keeping({})}))

    controllers = {"told": MPC(solver=solver), "blind": Blind()}
    result = rtwec.compare(with_term(Cubic(stiffness)), LIMITS, SEA, controllers, run=Run(duration=160.0))
    assert result["told"].share > max(0.96, result["blind"].share + 0.03)


def test_the_estimator_follows_a_terms_own_state():
    class Watching:
        preview = "none"

        def start(self, context):
            self.part, self.seen = context.model.parts.terms, []

        def step(self, observation):
            self.seen.append(
                (observation.time, observation.state[self.part][0], observation.excitation[0, 0])
            )
            return 0.0

    rtwec.simulate(with_term(Formula(maxwell, [0.0])), None, WAVE, controller := Watching())
    time, stretch, force = np.array(controller.seen)[-80:].T
    s = 2j * np.pi / 8
    velocity = 2e5 / (2e5 * s + 5e4 + 1.2e5 / s + 4e5 / (s + 2))
    assert stretch == pytest.approx((velocity / (s + 2) * np.exp(s * time)).real, abs=0.005 * abs(velocity))
    assert force == pytest.approx(2e5 * np.cos(s.imag * time), abs=4e3)


def test_with_a_state_the_controllers_run_and_the_optimum_is_missing():
    controllers = {"mpc": MPC(), "latching": Latching(damping=1e5), "damper": Damper(damping=2e5)}

    @numba.njit
    def kernel(motion, effect, _):
        effect.force[0], effect.rate[0] = -4e5 * motion.state[0], motion.velocity[0] - 2.0 * motion.state[0]

    term = type("Maxwell", (), {"kernel": (kernel, 0), "initial_state": [0.0]})()
    with pytest.warns(rtwec.RtwecWarning, match="'own', which has states"):
        result = rtwec.compare(with_term(term), LIMITS, WAVE, controllers)
    assert math.isnan(result.to_dict()["optimum"]["mean_power"])
    # The same force is a radiation model, for which the MPC and the search are exact.
    twin = rtwec.compare(Device(**BODY, radiation={"a": -2.0, "b": 1.0, "c": 4e5}), LIMITS, WAVE, controllers)
    for name in controllers:
        assert float(result[name].mean_power) == pytest.approx(float(twin[name].mean_power), rel=0.03)


def test_the_linearised_model_has_the_describing_functions():
    model = Model(with_term(Cubic(), drag=5e4), PTO(max_stroke=0.5))
    assert model.term_force([[1.0], [2.0]], [1.0]) == pytest.approx(np.array([[-1.5e5], [-8.5e5]]))
    linear = model.linearised(8.0, 2.0).device
    assert linear.stiffness[0, 0] == pytest.approx(1.2e5 + 0.75 * 1e5 * 0.5**2)
    assert linear.damping[0, 0] == pytest.approx(5e4 + 16 / (3 * np.pi) * 5e4 * 0.5 * np.pi / 4)


@pytest.mark.parametrize(
    "formula", [lambda m: -np.maximum(m.position, 0), lambda m: -math.sin(m.position[0])]
)
def test_collocation_refuses_a_term_that_it_cannot_trace(formula):
    with pytest.raises(InputError, match='method = "exact"'):
        rtwec.find_optimum(with_term(Formula(formula)), LIMITS, WAVE, options=OptimumOptions(method="radau"))


@numba.njit
def raising(motion, effect, _):
    if motion.time > 1:
        raise ValueError


@pytest.mark.parametrize(
    "controller", [Damper(), MPC(), Latching(damping=1e5)], ids=lambda c: type(c).__name__
)
@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Formula(lambda m: 1 / (m.time < 1)), r"'own'.*ZeroDivisionError.*test_terms.py, line \d+"),
        (Formula(lambda m: math.nan if m.time > 1 else 0.0), "'own'.*NaN"),
        (Formula(lambda m: [1.0, 2.0]), "'own'.*a list of 1"),
        (Formula(lambda m: None), "'own'.*force is None"),
        (Formula(lambda m: 0.0, ["a"]), "'own': initial_state"),
        (type("Raising", (), {"kernel": (raising, 0)})(), "'own'.*without numba.njit"),
        (type("Empty", (), {"start": lambda self, model: None})(), "'own'.*no force"),
    ],
)
def test_a_faulty_term_is_named(term, message, controller):
    with pytest.raises(InputError, match=message):
        rtwec.simulate(with_term(term), LIMITS, WAVE, controller)


@pytest.mark.parametrize("terms", [[Cubic()], {"drag": Cubic()}, {"a": Cubic}, {"a": 3.0}, {"": Cubic()}])
def test_terms_that_are_none_are_refused(terms):
    with pytest.raises(InputError, match="term"):
        Device(**BODY, terms=terms)


SPRING = """
class Spring:
    def __init__(self, stiffness: float):
        self.stiffness = stiffness

    def force(self, motion):
        return -{factor} * self.stiffness * motion.position
"""
STUDY = """
device = {mass = 2.0e5, damping = 5.0e4, stiffness = 1.2e5, excitation = 2.0e5, terms.mooring = {%s}}
sea = {kind = "regular", height = 2.0, period = 8.0}
run = {duration = 8.0, warmup = 80.0, step = 0.05}
controllers.damper = {kind = "damper", damping = 1.0e5}
"""


def test_a_study_names_a_term_and_a_sweep_varies_it_and_sees_it_edited(tmp_path, cli):
    (study := tmp_path / "study.toml").write_text(STUDY % 'kind = "spring.py:Spring", stiffness = 1.0e5')
    for factor in (1, 2):
        (tmp_path / "spring.py").write_text(SPRING.format(factor=factor))
        stiffness, omega = 1.2e5 + factor * np.array([1e5, 3e5]), np.pi / 4
        wanted = 1e5 / 2 * np.abs(2e5 / (1.5e5 + 1j * (2e5 * omega - stiffness / omega))) ** 2
        row = cli("compare", study, "--no-optimum", "--json").json["controllers"][0]
        assert row["mean_power"] == pytest.approx(wanted[0], rel=2e-3)
        swept = rtwec.sweep(
            rtwec.Study.load(study), vary={"device.terms.mooring.stiffness": [1e5, 3e5]}, optimum=False
        )
        assert swept.dataset.mean_power.values.ravel() == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('kind = "spring.py:Spring", stifness = 1.0', "Did you mean 'stiffness'"),
        ('kind = "spring"', "my_file.py:MyClass"),
        ("stiffness = 1.0", "'kind' must be"),
    ],
)
def test_a_mistyped_term_in_a_study(tmp_path, cli, table, message):
    (tmp_path / "spring.py").write_text(SPRING.format(factor=1))
    (tmp_path / "study.toml").write_text(STUDY % table)
    outcome = cli("compare", tmp_path / "study.toml")
    assert (outcome.code, message in outcome.err, "'mooring'" in outcome.err) == (2, True, True)
