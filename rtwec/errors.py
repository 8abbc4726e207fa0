"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RtwecError(Exception):
    """A failure whose message is written for the user."""


class InputError(RtwecError, ValueError):
    """Bad input. The message names the file, line or key, and the cure."""


class ComputationError(RtwecError, RuntimeError):
    """Valid input on which a computation failed."""


class RtwecWarning(UserWarning):
    """An assumption, a repair or a doubtful result."""


def warn(message: str) -> None:
    warnings.warn(message, RtwecWarning, stacklevel=3)


@contextmanager
def collect_warnings(*, repeat: bool = True) -> Iterator[list[str]]:
    """Gather rtwec's distinct warnings into a list that is filled when the block ends.

    With `repeat` they are also passed on, once each.
    """
    messages: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RtwecWarning)
            yield messages
    finally:
        for item in caught:
            ours = issubclass(item.category, RtwecWarning)
            if ours and str(item.message) in messages:
                continue
            if ours:
                messages.append(str(item.message))
            if repeat or not ours:
                warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix the message of any rtwec error in the block with where it arose."""
    try:
        yield
    except RtwecError as error:
        error.args = (f"{place}: {error}",)
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}." if names else "There are none to choose from."
