"""Calling users' code, and turning what goes wrong in it into one clear message."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtwec.errors import InputError, RtwecError
from rtwec.native.compile import take_error
from rtwec.native.routine import Routine

_PACKAGE = str(Path(__file__).parents[1])


def guarded(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (RtwecError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} raised {describe(error)}") from error


def kernel_routine(what: str, kernel: tuple[Any, ...], *arguments: Any) -> Routine:
    if len(kernel) != 2 or not callable(kernel[0]):
        raise InputError(f"{what} must be a pair: a numba function, and its state.")
    routine: Routine = guarded(what, Routine, kernel[0], *arguments, kernel[1])
    return routine


def kernel_failure(who: str) -> BaseException:
    """What to raise when a routine has failed."""
    error = take_error()
    if error is None:
        return InputError(
            f"{who} raised an error in a compiled kernel; try it without numba.njit to see which."
        )
    if isinstance(error, RtwecError | MemoryError) or not isinstance(error, Exception):
        return error
    explained = InputError(f"{who} raised {describe(error)}")
    explained.__cause__ = error
    return explained


def fill(array: np.ndarray, value: Any) -> bool:
    """Copy in one real number for all entries, or one for each. False if `value` is neither."""
    try:
        if value is None or isinstance(value, str | tuple) or np.iscomplexobj(value):
            return False
        array[:] = value
    except (TypeError, ValueError):
        return False
    return True


def describe(error: BaseException) -> str:
    """The exception, with the innermost place in the user's own files."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith((_PACKAGE, "<"))]
    own = [frame for frame in outside if "site-packages" not in frame.filename] or outside
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
