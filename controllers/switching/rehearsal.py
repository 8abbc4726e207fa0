"""Tuning a switching controller's constants. Its power is rough in them, so the coordinate search does it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtwec import progress
from rtwec.checks import Ints
from rtwec.controllers.switching.search import build_search, coordinate_search
from rtwec.loop.controller import Context


def best_candidate(
    context: Context,
    candidate_at: Callable[[Ints], Any],
    upper: Sequence[int],
    starts: Sequence[Sequence[int]],
    first_step: int,
) -> Any:
    """The best controller on a grid of whole numbers, searched from the best of `starts`."""
    merits: dict[tuple[int, ...], float] = {}

    def rehearse(_: None, point: Ints) -> float:
        if tuple(point) not in merits:
            merits[tuple(point)] = context._rehearsal.merit(candidate_at(point))
        return merits[tuple(point)]

    with progress.task("Tuning"):
        point = max((np.array(start) for start in starts), key=lambda start: rehearse(None, start))
        coordinate_search(rehearse, None, build_search(upper, first_step), point)
    return candidate_at(point)
