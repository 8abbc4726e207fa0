"""Declutching and latching as users meet them."""

from typing import Any, ClassVar

from rtwec.controllers.switching.automaton import ACTIVE_TIME, DECLUTCHED_TIME, FOREVER, HOLD_TIME
from rtwec.controllers.switching.timed import Damping, Time, Timed


class Declutching(Timed):
    """Engages the damper at each zero crossing of the velocity, and bypasses it `active_time` later.

    A `"searched"` time is chosen anew at each crossing, for the most energy over `horizon` seconds:
    those to come (`preview` is `"perfect"`, the default, or `"predicted"`) or those just past
    (`"none"`). With `per_crossing`, the next crossings each have a time of their own. A number of
    seconds, or `"tuned"` for the best in the sea state, is a fixed time, and needs no preview.
    No time is chosen above `max_time`, and the guard sleeps for `dead_time` after each crossing.
    The search keeps `margin` standard deviations of its prediction inside the stroke limit, and
    a further fraction `headroom` of it, which is tuned along with anything else and is otherwise zero.
    With `hindsight`, what is tuned is tuned on the scored wave, and the controller is not causal.
    """

    _timers: ClassVar = {"active_time": ACTIVE_TIME}
    _other_times = (0, 0, FOREVER)

    def __init__(
        self,
        *,
        damping: Damping = "tuned",
        active_time: Time = "searched",
        preview: str | None = None,
        predictor: Any = None,
        horizon: float | None = None,
        per_crossing: bool = False,
        max_time: float | None = None,
        dead_time: float | None = None,
        margin: float = 2.0,
        headroom: float | None = None,
        hindsight: bool = False,
        control_period: float | None = None,
    ) -> None:
        times = {"active_time": active_time}
        super().__init__(
            times,
            damping,
            preview,
            predictor,
            horizon,
            per_crossing,
            max_time,
            dead_time,
            margin,
            headroom,
            hindsight,
            control_period,
        )


class Latching(Timed):
    """Holds the PTO for `hold_time` at each zero crossing of the velocity, then damps it to the next.

    The other settings are those of `Declutching`.
    """

    _timers: ClassVar = {"hold_time": HOLD_TIME}

    def __init__(
        self,
        *,
        damping: Damping = "tuned",
        hold_time: Time = "searched",
        preview: str | None = None,
        predictor: Any = None,
        horizon: float | None = None,
        per_crossing: bool = False,
        max_time: float | None = None,
        dead_time: float | None = None,
        margin: float = 2.0,
        headroom: float | None = None,
        hindsight: bool = False,
        control_period: float | None = None,
    ) -> None:
        times = {"hold_time": hold_time}
        super().__init__(
            times,
            damping,
            preview,
            predictor,
            horizon,
            per_crossing,
            max_time,
            dead_time,
            margin,
            headroom,
            hindsight,
            control_period,
        )


class LatchingDeclutching(Timed):
    """Holds the PTO for `hold_time` at each crossing, lets it run free for `declutched_time`, then damps it.

    The other settings are those of `Declutching`.
    """

    _timers: ClassVar = {"hold_time": HOLD_TIME, "declutched_time": DECLUTCHED_TIME}

    def __init__(
        self,
        *,
        damping: Damping = "tuned",
        hold_time: Time = "searched",
        declutched_time: Time = "searched",
        preview: str | None = None,
        predictor: Any = None,
        horizon: float | None = None,
        per_crossing: bool = False,
        max_time: float | None = None,
        dead_time: float | None = None,
        margin: float = 2.0,
        headroom: float | None = None,
        hindsight: bool = False,
        control_period: float | None = None,
    ) -> None:
        times = {"hold_time": hold_time, "declutched_time": declutched_time}
        super().__init__(
            times,
            damping,
            preview,
            predictor,
            horizon,
            per_crossing,
            max_time,
            dead_time,
            margin,
            headroom,
            hindsight,
            control_period,
        )
