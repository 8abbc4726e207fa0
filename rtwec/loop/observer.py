"""From the sensors' readings to a controller's observation: estimator, then predictor or true preview."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from rtwec.checks import Complexes, Floats, Ints
from rtwec.errors import InputError
from rtwec.forecast.calibration import build_calibration, calibrate
from rtwec.forecast.choice import choose_predictor
from rtwec.forecast.estimator import Estimator, Readings, ask_terms, load_response, update
from rtwec.forecast.predictor import ForecastContext, blank_forecast
from rtwec.forecast.wave_model import Spectrum, WaveModel, fit_wave_model, signal_spectrum
from rtwec.hydro.dispersion import wavenumber
from rtwec.loop.controller import Context, Observation
from rtwec.loop.engine import Sensing
from rtwec.loop.scenario import Scenario
from rtwec.loop.sensors import motion_error
from rtwec.native.arrays import cut
from rtwec.native.compile import compiled
from rtwec.native.lanes import aligned, combine, table_of
from rtwec.native.routine import Routine
from rtwec.native.user_code import guarded, kernel_routine

# No model is exact, so even with flawless sensors the filter allows for some unknown force and noise,
# as shares of their typical sizes. It needs less noise where it has no wave force to infer from the motion.
_UNKNOWN_FORCE, _NOISE_FLOOR = 0.01, 3e-3
_UNKNOWN_FORCE_WITH_PREVIEW, _NOISE_FLOOR_WITH_PREVIEW = 0.05, 1e-4


@compiled
def copy_future(
    excitation: Floats, now: int, lag: int, stride: int, first_row: int, forecast: Floats
) -> None:
    for row in range(first_row, len(forecast)):
        for dof in range(forecast.shape[1]):
            forecast[row, dof] = excitation[max(now - lag + row * stride, 0), dof]


@compiled
def _copy_present(signals: Floats, forecast: Floats) -> None:
    for dof in range(forecast.shape[1]):
        forecast[0, dof] = signals[dof]


@compiled
def _join(core: Floats, term_states: Floats, state: Floats) -> None:
    for entry in range(len(state)):
        state[entry] = core[entry] if entry < len(core) else term_states[entry - len(core)]


class _CatchUp(NamedTuple):
    """Brings an estimate from the time of the readings to the present."""

    table: Floats
    inputs: Floats
    old_state: Floats
    loads: Floats
    old_forecast: Floats
    samples: float
    state: Floats
    forecast: Floats


@compiled
def _catch_up(step: _CatchUp) -> None:
    whole, dofs, entry = int(step.samples), step.forecast.shape[1], 0
    for source in (step.old_state, step.loads):
        for value in source:
            step.inputs[entry], entry = value, entry + 1
    for row in range(whole + 2):
        for dof in range(dofs):
            step.inputs[entry], entry = step.old_forecast[row, dof], entry + 1
    combine(step.state, step.table, step.inputs)
    for row in range(len(step.forecast)):
        for dof in range(dofs):
            earlier, later = step.old_forecast[row + whole, dof], step.old_forecast[row + whole + 1, dof]
            step.forecast[row, dof] = earlier + (step.samples - whole) * (later - earlier)


class Observer:
    """The arrays of one controller's observation, and the routines that fill them each sample."""

    def __init__(self, scenario: Scenario, controller: Any, context: Context, step_now: Ints) -> None:
        self.scenario, self.context, self.step_now = scenario, context, step_now
        self.preview = getattr(controller, "preview", None)
        self.stride = round(context.control_period / scenario.schedule.step)
        self.lag = lag = scenario.sensor_delay_steps
        self.samples = context.horizon_samples + (lag // self.stride + 1 if lag else 0)
        self.excitation = scenario.excitation(self.samples * self.stride)
        dofs, count = context.model.dof_count, context.model.pto_count

        direct = {None: np.zeros((0, 0)), "perfect": self.excitation}.get(self.preview)
        direct = scenario.gauge if direct is None else direct
        load_steps = self.stride + lag if self.preview else 0
        shapes = dofs, dofs, direct.shape[1], (load_steps, count)
        readings = np.zeros(2 * dofs + direct.shape[1] + load_steps * count)
        self.sensing = sensing = Sensing(
            lag,
            scenario.reading_errors,
            direct,
            np.zeros(1),
            readings,
            *cut(readings, *shapes),
            *np.zeros((3, count)),
        )
        time: Any = sensing.time[0, ...]
        self.time = time
        self.routines: list[Routine] = []
        known = np.zeros(0), np.zeros((0, dofs)), np.zeros((0, 2, count))
        if self.preview:
            known = self._estimate_and_forecast(getattr(controller, "predictor", None))
        along_ptos = sensing.pto_position, sensing.pto_velocity, sensing.pto_force
        self.observation = Observation(time, sensing.position, sensing.velocity, *along_ptos, *known)

    def _estimate_and_forecast(self, predictor: Any) -> tuple[Floats, Floats, Floats]:
        designs, key = self.scenario.estimators, (self.stride, self.samples, self.preview == "perfect")
        if key not in designs:
            designs[key] = self._design()
        self.spectrum, self.estimator, spread = designs[key]
        self.filter = kalman = self.estimator.start()
        self.forecast = blank_forecast(self.samples, self.context.model.dof_count)
        if kalman.terms.smooth:
            delay = self.lag * self.scenario.schedule.step
            self.routines.append(Routine(ask_terms, kalman, self.sensing.readings, self.time, delay))
        self.routines.append(Routine(update, kalman, self.sensing.readings))
        if self.preview != "perfect":
            self.calibration = build_calibration(self.estimator, kalman, self.context.peak_period)
            self.routines.append(Routine(calibrate, self.calibration))
        self.routines += self.look_ahead(predictor)
        state, forecast = kalman.state, self.forecast
        if self.lag:
            catch_up = self._build_catch_up()
            self.routines.append(Routine(_catch_up, catch_up))
            state, forecast = catch_up.state[: len(state)], catch_up.forecast
        if len(kalman.terms.states):
            core, state = state, np.zeros(self.context.model.parts.terms.stop)
            self.routines.append(Routine(_join, core, kalman.terms.states, state))
        return state, forecast, spread[len(spread) - self.context.horizon_samples - 1 :].copy()

    def _design(self) -> tuple[Spectrum, Estimator, Floats]:
        sea, inertia = self.scenario.sea_state, self.context.model.device.inertia
        spectrum = signal_spectrum(self._transfer, sea, self.context.control_period, inertia)
        estimator = self._build_estimator(spectrum)
        return spectrum, estimator, estimator.uncertainty(self.samples, waves_known=self.preview == "perfect")

    def look_ahead(self, predictor: Any) -> list[Routine]:
        """The routines that fill `forecast`."""
        if self.preview == "perfect":
            return [self.true_future(first_row=0)]
        signals, forecast, context = self.filter.signals, self.forecast, self.context
        if self.preview == "none" and not self.lag:
            return [Routine(_copy_present, signals, forecast)]
        predictor = choose_predictor(
            "spectrum" if self.preview == "none" else predictor, self.scenario.sea_state
        )
        if hasattr(predictor, "start"):
            # Looking back only, it still has to bridge the sensors' delay.
            samples = self.samples - (context.horizon_samples if self.preview == "none" else 0)
            given = ForecastContext(
                control_period=context.control_period,
                horizon_samples=samples,
                dof_count=context.model.dof_count,
                peak_period=context.peak_period,
                spectrum=copy.deepcopy(self.spectrum),
                wave_state=self.filter.memory,
                forecast_matrix=self.estimator.waves.forecast_matrix(samples, context.model.dof_count),
            )
            guarded("The predictor's start", predictor.start, given)
            forecast = forecast[: samples + 1]
        if isinstance(getattr(predictor, "kernel", None), tuple):
            return [kernel_routine("The predictor's kernel", predictor.kernel, signals, forecast)]

        def predict() -> None:
            given = guarded(
                "The predictor", lambda: np.asarray(predictor.predict(signals.copy()), dtype=float)
            )
            if given.size != forecast.size or not np.isfinite(given).all():
                raise InputError(f"The predictor must return finite numbers, shaped {forecast.shape}.")
            forecast[:] = given.reshape(forecast.shape)

        return [Routine(predict)]

    def true_future(self, first_row: int) -> Routine:
        return Routine(
            copy_future, self.excitation, self.step_now, self.lag, self.stride, first_row, self.forecast
        )

    def _transfer(self, omega: Floats) -> Complexes:
        device, distance = self.context.model.device, self.scenario.sensors.gauge_distance
        if distance is None or self.preview == "perfect":
            return device.excitation(omega)
        lead = np.exp(1j * wavenumber(omega, self.scenario.depth, device.gravity) * distance)
        return np.column_stack([device.excitation(omega), lead])

    def _build_estimator(self, spectrum: Spectrum) -> Estimator:
        context, sensors, dofs = self.context, self.scenario.sensors, self.context.model.dof_count
        direct = self.sensing.signals.shape[1]
        if self.preview == "perfect":
            waves = WaveModel(np.zeros((dofs, dofs)), np.eye(dofs), spectrum.scale)
            direct_noise, missed, floor = (
                np.zeros(direct),
                _UNKNOWN_FORCE_WITH_PREVIEW,
                _NOISE_FLOOR_WITH_PREVIEW,
            )
        else:
            waves = fit_wave_model(spectrum, self.scenario.sea_state, context.control_period)
            # The filter draws the force straight between samples, and so misses its curvature.
            turn = 2 * math.pi * context.control_period / context.peak_period
            missed = max(turn**2 / 12, _UNKNOWN_FORCE)
            direct_noise, floor = np.full(direct, sensors.gauge_noise), _NOISE_FLOOR
        noise = np.concatenate([motion_error(sensors, "noise", dofs), direct_noise])
        readings = Readings(
            noise, floor, motion_error(sensors, "bias", dofs), context.control_period, self.stride
        )
        return Estimator(context.model, waves, readings, context.peak_period, missed)

    def _build_catch_up(self) -> _CatchUp:
        model, period = self.context.model, self.context.control_period
        size, dofs, (whole, rest) = len(model.a), model.dof_count, divmod(self.lag, self.stride)
        state, waves = np.eye(size), np.zeros((whole + 2, size, dofs))
        for row, steps in enumerate([self.stride] * whole + [rest]):
            step = model.discretise(period, period * steps / self.stride)
            state, waves = step.state @ state, step.state @ waves
            waves[row] += step.wave_now
            waves[row + 1] += step.wave_next
        matrix = np.hstack([state, load_response(model, period * self.lag / self.stride, self.lag), *waves])
        return _CatchUp(
            table=table_of(matrix),
            inputs=np.zeros(matrix.shape[1]),
            old_state=self.filter.state,
            loads=self.sensing.readings[-self.lag * model.pto_count :],
            old_forecast=self.forecast,
            samples=self.lag / self.stride,
            state=aligned(size),
            forecast=np.zeros((self.context.horizon_samples + 1, dofs)),
        )
