"""Which predictor a controller gets."""

from typing import Any

from rtwec import checks
from rtwec.errors import InputError
from rtwec.forecast.autoregressive import ARPredictor
from rtwec.forecast.predictor import Predictor
from rtwec.forecast.spectral import SpectrumPredictor

PREDICTORS: dict[str, Any] = {"ar": ARPredictor, "spectrum": SpectrumPredictor}


def choose_predictor(given: Any) -> Predictor:
    given = "spectrum" if given is None else given
    if isinstance(given, str):
        return PREDICTORS[checks.one_of("predictor", given, tuple(PREDICTORS))]()
    if isinstance(given, type) or not callable(getattr(given, "predict", None)):
        raise InputError(f"{given!r} is not a predictor; give an object with a predict(signals) method.")
    return given
