"""Running one controller through a scenario."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from rtwec import checks, progress
from rtwec.errors import InputError, RtwecError
from rtwec.loop import engine
from rtwec.loop.controller import PREVIEWS, Context, Controller, Observation
from rtwec.loop.observer import Observer
from rtwec.loop.rehearsal import Rehearsal
from rtwec.loop.scenario import Scenario
from rtwec.loop.sensors import motion_error
from rtwec.loop.survival import Parked
from rtwec.loop.trajectory import Trajectory
from rtwec.loop.user_code import describe, guarded, kernel_routine
from rtwec.native.clock import CLOCK
from rtwec.native.compile import take_error
from rtwec.native.routine import Routine
from rtwec.plant.physics import PTO_STEP
from rtwec.plant.stepping import Command, blank_command, build_physics, fill_command

MAX_HORIZON_SAMPLES = 5000
_DEFAULT_HORIZON = 1.5  # peak periods
_SECONDS_A_CHUNK = 0.1  # between looks at Ctrl-C and the progress bar


def run_loop(
    scenario: Scenario,
    controller: Controller,
    *,
    name: str = "",
    timed: bool = True,
    observer_class: Callable[..., Observer] = Observer,
) -> Trajectory:
    context = build_context(scenario, controller)
    causal = getattr(controller, "preview", None) != "perfect" and not getattr(controller, "hindsight", False)
    if scenario.parked:
        controller, timed = Parked(), False
    if hasattr(controller, "start"):
        guarded("The controller's start", controller.start, context)
    model, run = scenario.model, scenario.run
    dofs, count, steps = model.dof_count, model.pto_count, scenario.schedule.total_steps
    control_steps = round(context.control_period / scenario.schedule.step)
    samples = math.ceil(steps / control_steps)

    counters = np.zeros(3, dtype=np.int64)
    observer = observer_class(scenario, controller, context, counters[engine.STEP_NOW, ...])
    command = blank_command(count)
    routines = [*observer.routines, _controller_routine(controller, observer.observation, command)]
    physics = build_physics(model, scenario.schedule.step)
    physics.state[: len(model.a)] = scenario.initial_state
    measured = run.delay == "measured"
    queued = samples if measured or scenario.delay_steps else 0
    delays = engine.Delays(
        scenario.delay_steps,
        float(run.slowdown) if measured else 0.0,
        np.zeros(queued, dtype=np.int64),
        Command(*(np.zeros((queued, count), dtype=array.dtype) for array in command)),
    )
    loop = engine.Loop(
        control_steps,
        np.array([routine.addresses for routine in routines], dtype=np.int64),
        CLOCK,
        counters,
        observer.excitation,
        np.empty((steps + 1, 2 * dofs)),
        np.empty((steps, count), dtype=PTO_STEP),
        np.zeros(samples if timed or measured else 0),
    )
    loop.motion[0] = scenario.initial_state[: 2 * dofs]
    applied = blank_command(count) if queued else command
    run_samples = partial(engine.run_samples, physics, loop, observer.sensing, delays, command, applied)
    if run.paced and timed:
        status, late = _paced(run_samples, samples, context.control_period, name)
    else:
        status, late = _in_chunks(run_samples, samples, name), None
    if status != engine.FINISHED:
        _explain(status, float(observer.sensing.time[0]), command)

    details = (
        dict(guarded("The controller's report", controller.report)) if hasattr(controller, "report") else {}
    )
    if late is not None:
        details["late_on_the_wall_clock"] = late
    return Trajectory(
        scenario=scenario,
        causal=causal,
        control_steps=control_steps,
        motion=loop.motion,
        record=loop.record,
        ledger=physics.ledger,
        step_time=loop.step_time,
        failures=int(details.pop("failures", 0)),
        details=details,
    )


def build_context(scenario: Scenario, controller: Any) -> Context:
    """Check a controller's optional attributes against the scenario."""
    if isinstance(controller, type) or not callable(getattr(controller, "step", None)):
        raise InputError(
            f"{controller!r} is not a controller; give an object with a step(observation) method."
        )
    step, period = scenario.schedule.step, scenario.schedule.control_period
    if getattr(controller, "control_period", None) is not None:
        period = checks.positive("control_period", controller.control_period)
        period = checks.multiple("control_period", period, "step", step) * step
    samples = 0
    if getattr(controller, "preview", None) is not None:
        checks.one_of("preview", controller.preview, PREVIEWS)
        horizon = getattr(controller, "horizon", None)
        periods = getattr(controller, "_default_horizon", _DEFAULT_HORIZON)
        horizon = periods * scenario.sea_state.peak_period if horizon is None else horizon
        samples = math.ceil(checks.non_negative("horizon", horizon) / period - 1e-6)
        if samples > MAX_HORIZON_SAMPLES:
            raise InputError(
                f"horizon ({horizon:g} s) is {samples:,} control periods, and the limit is "
                f"{MAX_HORIZON_SAMPLES:,}. Shorten it, or lengthen control_period."
            )
    model = scenario.belief
    noise = motion_error(scenario.sensors, "noise", model.dof_count)[model.dof_count :]
    return Context(
        model=model,
        control_period=period,
        horizon_samples=samples,
        delay=scenario.delay_steps * step,
        peak_period=scenario.sea_state.peak_period,
        _sea_state=scenario.sea_state,
        _velocity_noise=np.linalg.norm(model.kinematics * noise, axis=1),
        _rehearsal=Rehearsal(scenario, controller, round(period / step), partial(run_loop, timed=False)),
    )


def _controller_routine(controller: Any, observation: Observation, command: Command) -> Routine:
    if isinstance(getattr(controller, "kernel", None), tuple):
        return kernel_routine("The controller's kernel", controller.kernel, observation, command)

    def step() -> None:
        # Copies, so that a controller may keep or change what it is given.
        own = Observation(float(observation.time), *(np.array(field) for field in observation[1:]))
        fill_command(command, controller.step(own))

    return Routine(step)


def _in_chunks(run_samples: Callable[[int, int], int], samples: int, name: str) -> int:
    done, size = 0, 64
    # Runs with no name are rehearsals, too many and too short for a bar each.
    with progress.task(f"Simulating {name}", samples) if name else nullcontext(progress.unseen) as advance:
        while done < samples:
            began, last = time.perf_counter(), min(done + size, samples)
            if status := run_samples(done, last):
                return status
            advance(last - done)
            done, size = (
                last,
                int(size * min(_SECONDS_A_CHUNK / (time.perf_counter() - began + 1e-6), 64)) + 1,
            )
    return engine.FINISHED


def _paced(run_samples: Callable[[int, int], int], samples: int, period: float, name: str) -> tuple[int, int]:
    """Start each sample at its time on the wall clock; count those not over when the next is due."""
    run_samples(0, 0)  # Loads the compiled loop before the clock starts.
    began, late = time.perf_counter(), 0
    with progress.task(f"Running {name} in real time", samples) as advance:
        for sample in range(samples):
            if status := run_samples(sample, sample + 1):
                return status, late
            advance(1)
            spare = began + (sample + 1) * period - time.perf_counter()
            late += spare < 0
            time.sleep(max(spare, 0.0))
    return engine.FINISHED, late


def _explain(status: int, moment: float, command: Command) -> None:
    when = f"At t = {moment:.6g} s"
    if status == engine.DIVERGED:
        raise InputError(f"{when} the motion has run away: the closed loop is unstable. Lower the gains.")
    if status == engine.BAD_COMMAND:
        raise InputError(
            f"{when} the controller gave force {command.force} and damping {command.damping}; "
            "they must be finite numbers."
        )
    error = take_error()
    if error is None:
        raise InputError(f"{when} a compiled kernel raised an error; try it without numba.njit to see which.")
    if isinstance(error, RtwecError):
        raise type(error)(f"{when}: {error}") from error
    if not isinstance(error, Exception):
        raise error
    raise InputError(f"{when} the controller raised {describe(error)}") from error
