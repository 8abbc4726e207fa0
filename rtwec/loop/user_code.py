"""Turning an exception in users' code into one clear message."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rtwec.errors import InputError, RtwecError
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


def describe(error: BaseException) -> str:
    """The exception, with the innermost place in the user's own files."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith((_PACKAGE, "<"))]
    own = [frame for frame in outside if "site-packages" not in frame.filename] or outside
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
