"""Prediction from the sea state's spectrum."""

from typing import Any, NamedTuple

from rtwec.checks import Floats
from rtwec.errors import InputError
from rtwec.forecast.predictor import CompiledPredictor, ForecastContext
from rtwec.native.compile import compiled
from rtwec.native.lanes import combine, table_of


class _Propagation(NamedTuple):
    table: Floats
    memory: Floats


@compiled
def _propagate(signals: Floats, forecast: Floats, state: _Propagation) -> None:
    combine(forecast, state.table, state.memory)


class SpectrumPredictor(CompiledPredictor):
    """Runs the Kalman filter's wave model forward: the best linear forecast if the spectrum is right."""

    def _build_kernel(self, context: ForecastContext) -> tuple[Any, _Propagation]:
        if context.forecast_matrix is None or context.wave_state is None:
            raise InputError("The spectrum predictor works only inside a run; use ARPredictor on its own.")
        return _propagate, _Propagation(table_of(context.forecast_matrix), context.wave_state)
