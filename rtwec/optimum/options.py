"""How the optimum is posed and solved."""

from dataclasses import dataclass
from typing import Literal

from rtwec import checks
from rtwec.errors import InputError

_METHODS = ("exact", "trapezoidal", "hermite-simpson", "radau")
_HIGHEST_DEGREE = 9


@dataclass(frozen=True, kw_only=True)
class OptimumOptions:
    """The settings of the offline optimum. The defaults suit any device and sea.

    `method` steps the plant exactly under a held force, or collocates; `"radau"` is the
    Legendre–Gauss–Radau pseudospectral method with `degree` points an interval. `interval` is the
    mesh's step in seconds, and the force is held over `hold` intervals. With `tolerance`, the mesh is
    refined until its estimated relative error is smaller.

    `force_penalty` (W/N²) weighs against force squared and is left out of the reported power;
    `"auto"` halves it until the power settles. `slamming_draft` keeps the first body's heave no more
    than that far above the surface. With `brake`, the PTO's brake may hold it still, as in latching.
    `radiation = "weighted"` replaces the radiation memory by constants weighted by the sea's spectrum.
    """

    method: Literal["exact", "trapezoidal", "hermite-simpson", "radau"] = "exact"
    boundary: Literal["auto", "periodic", "initial"] = "auto"
    interval: float | None = None
    hold: int | None = None
    degree: int = 4
    tolerance: float | None = None
    force_penalty: float | Literal["auto"] = 0.0
    slamming_draft: float | None = None
    brake: bool = False
    radiation: Literal["memory", "weighted"] = "memory"

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, _METHODS)
        checks.one_of("boundary", self.boundary, ("auto", "periodic", "initial"))
        checks.one_of("radiation", self.radiation, ("memory", "weighted"))
        for name in ("interval", "tolerance", "slamming_draft"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        checks.flag("brake", self.brake)
        if self.hold is not None:
            checks.whole("hold", self.hold, 1)
        if checks.whole("degree", self.degree, 1) > _HIGHEST_DEGREE:
            raise InputError(
                f"degree is {self.degree}; give {_HIGHEST_DEGREE} or less, and shorten interval."
            )
        if isinstance(self.force_penalty, str):
            checks.one_of("force_penalty", self.force_penalty, ("auto",))
        else:
            checks.non_negative("force_penalty", self.force_penalty)
