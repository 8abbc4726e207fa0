"""Progress of long work. The library reports it; the command line chooses to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("display", default=None)


def unseen(amount: float) -> None:
    """Progress that nobody is shown."""


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a piece of work. Call the yielded function with each amount of `total` done."""
    show = display.get()
    if show is None:
        yield unseen
    else:
        with show(description, total) as advance:
            yield advance
