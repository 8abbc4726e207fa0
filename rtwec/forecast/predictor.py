"""The interface of wave-force predictors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from rtwec.checks import Floats
from rtwec.forecast.estimator import Estimator
from rtwec.forecast.wave_model import Spectrum
from rtwec.native.lanes import aligned


@dataclass(frozen=True, kw_only=True)
class ForecastContext:
    """What a predictor may know before a run."""

    control_period: float
    horizon_samples: int
    dof_count: int
    peak_period: float
    # For the built-in predictors only.
    _spectrum: Spectrum | None = field(default=None, repr=False)
    _estimator: Estimator | None = field(default=None, repr=False)


class Predictor(Protocol):
    """Any object with `predict` will do; `start(context)` is optional.

    So is `kernel`, a pair (numba function, its state). The compiled loop then calls
    `function(signals, forecast, state)`, which fills `forecast` in place.
    """

    def predict(self, signals: Floats) -> Any:
        """The wave force now and at each sample to the horizon, shaped (horizon_samples + 1, dofs).

        `signals` holds the latest estimate of the force on each degree of freedom, then the gauge's, if any.
        """


class CompiledPredictor:
    kernel: tuple[Callable[..., None], Any]
    _shape: tuple[int, int]

    def predict(self, signals: Floats) -> Floats:
        function, state = self.kernel
        forecast = blank_forecast(*self._shape)
        function(signals, forecast, state)
        return forecast


def blank_forecast(samples: int, dofs: int) -> Floats:
    """Padded behind its end, so that kernels may write whole lanes."""
    return aligned((samples + 1) * dofs)[: (samples + 1) * dofs].reshape(samples + 1, dofs)
