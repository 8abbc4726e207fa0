"""The tables of the readings, the filter, the learner and the predictor, taken from the simulator's own."""

import math
from typing import Any

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.export.source import Tables
from rtwec.forecast import autoregressive, drive_state
from rtwec.forecast.learning.learnt import SHAPES, usual_amplitude, wave_force_along_ptos
from rtwec.loop.observer import Observer
from rtwec.native.arrays import cut

_ABSURD_MOTION, _ABSURD_LOAD = 1e2, 1e4  # times the usual
PRESENT, SPECTRUM, AUTOREGRESSION = range(3)


def matrix_of(table: Floats, rows: int) -> Floats:
    """The inverse of `table_of`."""
    return table[:, :rows].T


def add_readings(tables: Tables, observer: Observer) -> None:
    context, sensing = observer.context, observer.sensing
    model, sea, omega = context.model, context.sea_state, math.tau / context.peak_period
    amplitude = np.maximum(usual_amplitude(model, sea.hm0), np.where(model.device.rotational, 0.0, sea.hm0))
    quickest = max(omega, model.natural_frequency)
    felt, gauges = len(sensing.acceleration) * bool(observer.preview), len(sensing.signal)
    usual = [amplitude, quickest * amplitude, (quickest**2 * amplitude)[:felt], np.full(gauges, sea.hm0)]
    swung = model.pto_inertia * quickest**2 * (np.abs(model.kinematics) @ amplitude)
    loads = np.maximum(swung, wave_force_along_ptos(model, context.peak_period, sea.hm0))
    delay = 0 if sensing.as_sent else observer.scenario.delay_steps
    tables.add(
        "The readings",
        HAS_VELOCITY=sensing.has_velocity,
        HAS_ACCELERATION=bool(felt),
        HAS_GAUGE=gauges,
        READINGS=2 * model.dof_count + felt + gauges,
        STEPS=observer.stride,
        LATE=observer.lag,
        DELAY=delay,
        AGES=math.ceil(delay / observer.stride) + 1,
        MOST_READING=_ABSURD_MOTION * np.concatenate(usual),
        MOST_LOAD=_ABSURD_LOAD * loads,
        WAVE_SAMPLES=math.ceil(context.peak_period / context.control_period) if observer.preview else 0,
    )


def add_filter(tables: Tables, observer: Observer) -> None:
    estimator, kalman = observer.estimator, observer.filter
    total, signals, (readings, inputs) = (
        len(estimator.transition),
        len(kalman.signals),
        estimator.innovation.shape,
    )
    expected = -estimator.innovation
    expected[:, total + 2 * len(kalman.force_now) :][:, :readings] = 0.0
    tables.add(
        "The filter",
        ESTIMATES=total,
        MECHANICAL=estimator.memory.start,
        MEMORY=len(kalman.memory),
        SIGNALS=signals,
        FILTER=matrix_of(kalman.table, total + signals)[:, :inputs],
        EXPECTED=expected,
        AT_REST=kalman.at_rest,
    )


def add_learner(tables: Tables, observer: Observer) -> None:
    learner, model = observer.learner, observer.context.model
    state, fit, (ptos, dofs) = learner.sensitivity, learner.regression, model.kinematics.shape
    sizes = [dofs * dofs] * 3 + [dofs * SHAPES, ptos]
    results = cut(
        matrix_of(learner.results, sum(sizes)).ravel(), *((size, len(learner.weights)) for size in sizes)
    )
    names = ("TO_INERTIA", "TO_DAMPING", "TO_STIFFNESS", "TO_NONLINEAR", "TO_LOAD_BIAS")
    tables.add(
        "The learner",
        WEIGHTS=len(learner.weights),
        UNITS=state.units,
        SHAPED=state.shaped,
        REACH=state.reach,
        BIAS_FORCE=state.sources[:dofs, :ptos].T,
        PROBE=matrix_of(state.probe, learner.readings + state.motion.size),
        PROPAGATION=state.propagation[: learner.readings + len(learner.estimate)],
        PRIOR=fit.prior,
        FIRM=fit.firm,
        REFIT_EVERY=learner.refit_every,
        FIRST_FADING=fit.clock[1],
        FADING_GROWTH=fit.memory_growth,
        LONGEST_FADING=fit.longest_memory,
        **dict(zip(names, results, strict=True)),
    )


def add_observer(tables: Tables, observer: Observer) -> None:
    model, drive, ptos = observer.context.model, observer.drive, observer.context.model.pto_count
    tables.add(
        "The present state",
        STATES=len(model.a),
        HORIZON=observer.context.horizon_samples,
        PREVIEW=observer.samples,
        DRIVE=matrix_of(drive.table, drive.size + 2 * ptos),
        SMOOTHING=drive.smoothing,
        LAG_FORGETTING=drive.forgetting,
        LAG_FLOOR=drive.floor,
        LAG_RIDGE=drive_state.RIDGE,
        SHORTEST_LAG=drive_state.SHORTEST * drive.period,
        **({"CATCH_UP": matrix_of(observer.catch_up.table, len(model.mechanical.a))} if observer.lag else {}),
    )
    rows = observer.leads * model.dof_count
    own: dict[str, Any] = {"PREDICTOR": PRESENT, "TAPS": 1, "FIRST_FORECAST": np.zeros((rows, 1))}
    if isinstance(observer.predictor, autoregressive.ARPredictor):
        own = _autoregression(observer.predictor.kernel[1], rows)
    elif observer.predictor:
        waves, taps = observer.learner.forecast, len(observer.table)
        own = {"PREDICTOR": SPECTRUM, "TAPS": taps, "FIRST_FORECAST": matrix_of(observer.table, rows)}
        own |= {"TOLD_WAVES": matrix_of(waves.told, taps), "WAVE_GAIN": waves.gain.T, "PUSH": waves.push}
    tables.add("The predictor", SPECTRUM=SPECTRUM, AUTOREGRESSION=AUTOREGRESSION, LEADS=observer.leads, **own)


def _autoregression(learner: Any, rows: int) -> dict[str, Any]:
    taps = len(learner.moments)
    return {
        "PREDICTOR": AUTOREGRESSION,
        "TAPS": taps,
        "FIRST_FORECAST": matrix_of(learner.table, rows),
        "BANK": matrix_of(learner.bank, taps),
        "FIRST_MOMENTS": learner.moments[:, : len(learner.bank)].ravel(),
        "FIRST_PEAK": learner.peak,
        "AR_FORGETTING": learner.forgetting,
        "AR_REFIT_EVERY": learner.refit_every,
        "PEAK_RATIO": autoregressive.PEAK_RATIO,
    }
