"""A controller's C sources, with the simulated run that they must repeat."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtwec import progress
from rtwec.checks import Floats
from rtwec.controllers.damper import Damper, SpringDamper
from rtwec.controllers.export import estimator_tables
from rtwec.controllers.export.mpc_tables import add_mpc
from rtwec.controllers.export.source import CORE, Tables, memory_doubles, quoted
from rtwec.controllers.export.switching_tables import add_automata, add_search
from rtwec.controllers.export.term_tables import add_terms
from rtwec.controllers.mpc.controller import MPC, matched_damping
from rtwec.controllers.switching import Declutching, Latching, LatchingDeclutching
from rtwec.controllers.switching.receding import Receding
from rtwec.errors import InputError
from rtwec.forecast.autoregressive import ARPredictor
from rtwec.forecast.spectral import SpectrumPredictor
from rtwec.loop.closed_loop import ClosedLoop
from rtwec.loop.observer import Observer
from rtwec.loop.scenario import Scenario
from rtwec.plant.terms.users import UsersTerm

DAMPER, FIXED_TIMES, SEARCH, PLAN = range(4)
_EXPORTABLE = (Damper, SpringDamper, MPC, Latching, Declutching, LatchingDeclutching)
_MOST_SEARCHED = 5  # PTOs; each triples the tables
_PLACE = "/* @CONTROLLER@ */"


@dataclass(frozen=True)
class Program:
    name: str
    files: dict[str, str]  # by path; rtwec.c includes the rest
    dofs: int
    ptos: int
    steps: int  # plant steps in a sample
    period: float
    memory: int  # doubles
    inputs: tuple[str, ...]  # the members of rtwec_readings that it needs


def why_not(scenario: Scenario, controller: Any) -> str:
    """What keeps a controller from being exported, with the cure; nothing if it can be."""
    preview, predictor = getattr(controller, "preview", None), getattr(controller, "predictor", None)
    if type(controller) not in _EXPORTABLE:
        kind = type(controller)
        what = "has no C form" if kind.__module__.startswith("rtwec.") else "is your own Python"
        return f"{kind.__name__} {what}; the dampers, the MPC, latching and declutching can be exported."
    if preview == "perfect":
        return 'It is given the true future waves, which no hardware has; set preview = "predicted".'
    if preview == "predicted" and type(predictor) not in (str, type(None), ARPredictor, SpectrumPredictor):
        return f'Its predictor {type(predictor).__name__} is your own Python; choose "spectrum" or "ar".'
    for name, term in scenario.controller_model.terms.items():
        if isinstance(term, UsersTerm) and (preview or not scenario.sensors.velocity_sensor):
            return f"Its model has the force term '{name}', which is your own Python; leave that term out."
    if "searched" in map(str, vars(controller).values()) and scenario.model.pto_count > _MOST_SEARCHED:
        return f"Its search is over more than {_MOST_SEARCHED} PTOs; give it fixed times."
    if scenario.parked:
        return "The sea is above run.cut_out_hs, so it would never run; choose a lower sea."
    return ""


def generate(
    scenario: Scenario, controller: Any, name: str, *, record: bool = True
) -> tuple[Program, Floats]:
    """The sources; and with `record`, a row for each sample of the run, laid out as replay.c reads it."""
    if reason := why_not(scenario, controller):
        raise InputError(f"It cannot be exported. {reason}")
    controller = copy.copy(controller)
    if isinstance(controller, MPC):
        controller.solver = "active-set"
    if scenario.run.delay == "measured":  # That of this computer says nothing of the target's.
        scenario = scenario.changed(run=replace(scenario.run, delay=0.0))
    with ClosedLoop(scenario, controller) as loop:
        program = _program(name, loop.observer, controller)
        return program, _recorded(loop, program) if record else np.zeros((0, 0))


def _program(name: str, observer: Observer, controller: Any) -> Program:
    context, model, state = observer.context, observer.context.model, controller.kernel[1]
    law = PLAN if isinstance(controller, MPC) else SEARCH if isinstance(state, Receding) else FIXED_TIMES
    law = DAMPER if isinstance(controller, SpringDamper) else law
    tables, observes = Tables(), bool(getattr(controller, "preview", None))
    tables.add("The laws", DAMPER=DAMPER, SEARCH=SEARCH, MPC=PLAN)
    tables.add(
        "This controller",
        LAW=law,
        DOFS=model.dof_count,
        PTOS=model.pto_count,
        PERIOD=float(context.control_period),
        KINEMATICS=model.kinematics.astype(float),
        MIN_FORCE=model.limits.min_force,
        MAX_FORCE=model.limits.max_force,
        FALLBACK_DAMPING=np.maximum(matched_damping(context), state.damping if law == DAMPER else 0.0),
        OBSERVES=observes,
        ESTIMATING=bool(observer.preview),
    )
    estimator_tables.add_readings(tables, observer)
    if observer.preview:
        add_terms(tables, model)
        estimator_tables.add_filter(tables, observer)
        estimator_tables.add_learner(tables, observer)
    if observes:
        estimator_tables.add_observer(tables, observer)
    if law == PLAN:
        add_mpc(tables, state, observer.observation.uncertainty)
    elif law == SEARCH:
        add_search(tables, state, model, observer.observation.uncertainty)
    elif law == FIXED_TIMES:
        add_automata(tables, *state[:2])
    else:
        tables.add("The gains", DAMPING=state.damping, STIFFNESS=state.stiffness, LEAD=float(state.lead))

    sizes, limits_power = tables.sizes, np.isfinite([model.limits.min_power, model.limits.max_power]).any()
    needed = {
        "position": True,
        "velocity": sizes["HAS_VELOCITY"],
        "acceleration": sizes["HAS_ACCELERATION"],
        "gauge": sizes["HAS_GAUGE"],
        "load": observer.preview,
        "force": law == PLAN,
        # Elsewhere, what the drive is asked for follows from the commands.
        "setpoint": (law == PLAN and limits_power) or (law == SEARCH and model.lags),
    }
    memory = memory_doubles(sizes)
    facts = {
        "NAME": quoted(name),
        "DOFS": f"{model.dof_count}",
        "DOF_NAMES": "{" + ", ".join(map(quoted, model.device.dofs)) + "}",
        "PTOS": f"{model.pto_count}",
        "CONTROL_PERIOD": f"{float(context.control_period)!r} /* s */",
        "STEPS": f"{observer.stride}",
        "MEMORY": f"{memory} /* doubles */",
    }
    inputs = tuple(member for member, wanted in needed.items() if wanted)
    own = [f"/* This controller reads: {', '.join(inputs)}. */"]
    own += [f"#define RTWEC_{key} {value}" for key, value in facts.items()]
    files = {
        path.relative_to(CORE).as_posix(): path for path in (CORE / "rtwec.c", *sorted(CORE.glob("core/*.h")))
    }
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    header = (CORE / "rtwec.h").read_text(encoding="utf-8").replace(_PLACE, "\n".join(own))
    texts |= {"rtwec.h": header, "tables.h": tables.text()}
    return Program(
        name, texts, model.dof_count, model.pto_count, observer.stride, context.control_period, memory, inputs
    )


def _recorded(loop: ClosedLoop, program: Program) -> Floats:
    sensing, raw, rows = loop.observer.sensing, loop.observer.readings(False), []
    steps, count, dofs = program.steps, program.ptos, program.dofs
    arrays = (sensing.time, sensing.position, sensing.velocity, *raw[:-1], *loop.command)
    sizes = (1, dofs, dofs, dofs, 1, *[steps * count] * 3, *[count] * 3)
    parts = [
        array.reshape(-1) if array.size else np.zeros(size) for array, size in zip(arrays, sizes, strict=True)
    ]
    with progress.task(f"Recording {program.name}", loop.samples) as advance:
        for sample in range(loop.samples):
            loop.run_samples(sample, sample + 1)
            rows.append(np.concatenate(parts))
            advance(1)
    return np.array(rows)
