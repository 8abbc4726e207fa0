"""Which predictor a controller gets."""

from typing import Any

from rtwec import checks
from rtwec.errors import InputError
from rtwec.forecast.autoregressive import ARPredictor
from rtwec.forecast.predictor import Predictor
from rtwec.forecast.sea_state import SeaState
from rtwec.forecast.spectral import SpectrumPredictor

PREDICTORS: dict[str, Any] = {"ar": ARPredictor, "spectrum": SpectrumPredictor}


def choose_predictor(given: Any, sea: SeaState) -> Predictor:
    """By default the spectrum's where it is known, and otherwise the one that learns."""
    if given is None:
        given = "spectrum" if sea.is_known else "ar"
    if isinstance(given, str):
        return PREDICTORS[checks.one_of("predictor", given, tuple(PREDICTORS))]()
    if isinstance(given, type) or not callable(getattr(given, "predict", None)):
        raise InputError(f"{given!r} is not a predictor; give an object with a predict(signals) method.")
    return given
