"""Laying out a model as the arrays that the compiled steppers work on, and reading its ledger back."""

import numpy as np

from rtwec.native.arguments import Packed
from rtwec.native.arrays import cut
from rtwec.native.lanes import aligned
from rtwec.plant.linear_step import add_mode
from rtwec.plant.model import Model
from rtwec.plant.nonlinear_step import nonlinear_step
from rtwec.plant.physics import (
    AXIS,
    LEDGER_NAMES,
    LIMIT_FIELDS,
    NO_TABLE,
    PTO_STEP,
    Integrand,
    Modes,
    Physics,
    RungeKutta,
    StepInput,
    StepOutput,
)
from rtwec.plant.state import Core
from rtwec.plant.terms.evaluation import bind
from rtwec.plant.terms.users import FIXED_LINES

_MODE_TABLES = 8
_rare_paths = {"add_mode": 0, "nonlinear_step": 0}  # their addresses in this process


def build_physics(model: Model, step: float, *, keeps_ledger: bool = True) -> Physics:
    """The plant at rest."""
    parts, size, (count, dofs) = model.parts, len(model.a), model.kinematics.shape
    inputs, lines, own = (
        size + 2 * dofs + count,
        len(LEDGER_NAMES) + len(model.terms),
        model.initial_term_states,
    )

    def step_input() -> StepInput:
        array = aligned(inputs)
        return StepInput(array, Core.of(array, parts), *cut(array[size:], dofs, dofs, count))

    def integrand() -> Integrand:
        array = np.zeros(size + len(own) + lines + 2 * count)
        return Integrand(array, Core.of(array, parts), *cut(array[size:], len(own), lines, count, count))

    accelerance = model.kinematics @ model.inverse_mass
    axes = np.zeros(count, dtype=AXIS)
    for name in LIMIT_FIELDS:
        axes[name] = getattr(model.limits, name)
    axes["inverse_mass"], axes["table"] = np.sum(accelerance * model.kinematics, axis=1), NO_TABLE
    axes["clearance"] = model.clearance
    axes["contact_rate"] = sum(term.contact_rate for term in model.terms.values())
    out = aligned(size + 4 * dofs + 2 * count)
    physics = Physics(
        step=float(step),
        steps_a_second=1 / step,
        rate=model.fastest_rate,
        keeps_ledger=keeps_ledger,
        free=np.array(model.a, order="C"),
        inverse_mass=model.inverse_mass,
        resistance=np.array(model.device.resistance, order="C"),
        kinematics=model.kinematics,
        accelerance=accelerance,
        axes=axes,
        ledger=np.zeros(lines),
        time=np.zeros(2),
        now=step_input(),
        term_states=own.copy(),
        next=StepOutput(out, Core.of(out, parts), *cut(out[size:], dofs, (3, dofs), (2, count))),
        modes=Modes(
            tables=aligned(_MODE_TABLES, inputs, len(out)),
            dampings=np.full((_MODE_TABLES, count), np.nan),
            unit=step_input(),
            derivative=step_input(),
            squares=aligned(4, inputs, inputs),
        ),
        terms=bind(model),
        runge_kutta=RungeKutta(
            integrand(),
            integrand(),
            integrand(),
            integrand(),
            force=np.zeros(dofs),
            pto_force=np.zeros(count),
            outcome=np.zeros(count, dtype=PTO_STEP),
        ),
        add_mode=0,
        nonlinear_step=0,
    )
    if not all(_rare_paths.values()):
        packed = Packed((physics,))
        _rare_paths.update(nonlinear_step=nonlinear_step.entry(packed), add_mode=add_mode.entry(packed))
    return physics._replace(add_mode=_rare_paths["add_mode"], nonlinear_step=_rare_paths["nonlinear_step"])


def ledger_lines(model: Model, physics: Physics) -> dict[str, float]:
    """Joules so far: put in by the wave, and taken by each loss and force term."""
    named = zip((*LEDGER_NAMES, *model.terms), physics.ledger.tolist(), strict=True)
    return dict.fromkeys(FIXED_LINES, 0.0) | dict(named)
