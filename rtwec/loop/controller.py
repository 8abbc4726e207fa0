"""What a controller is given, and what it gives back."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from rtwec import checks
from rtwec.checks import Floats
from rtwec.errors import InputError
from rtwec.forecast.sea_state import SeaState
from rtwec.plant.model import Model
from rtwec.plant.stepping import Command, blank_command

if TYPE_CHECKING:
    from rtwec.loop.rehearsal import Rehearsal

PREVIEWS = ("none", "predicted", "perfect")


class Observation(NamedTuple):
    """What is known at a sample. The last three are empty unless the controller has a `preview`."""

    time: float
    position: Floats  # measured, one for each degree of freedom
    velocity: Floats
    pto_position: Floats  # the same readings, along each PTO
    pto_velocity: Floats
    pto_force: Floats  # as last applied
    state: Floats  # estimated: position, velocity and the radiation states of `context.model`
    excitation: Floats  # the wave force now and at each sample to the horizon: (samples + 1, dofs)
    uncertainty: Floats  # deviation of stroke and speed, predicted that far: (samples + 1, 2, PTOs)


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a controller may know before a run."""

    model: Model  # the controller's own, which may differ from the plant
    control_period: float
    horizon_samples: int
    delay: float  # from a sample to its command taking effect, where that is fixed
    peak_period: float  # of the sea state (of a record's warm-up); in calm water, the device's natural period
    sea_state: SeaState = field(repr=False)
    velocity_noise: Floats = field(repr=False)  # standard deviation along each PTO
    rehearsal: "Rehearsal" = field(repr=False)


class Controller(Protocol):
    """Any object with `step` will do. The loop also looks for these, all optional:

    - `start(context)`, called before each run, and `close()`, called after it even if it fails;
    - `control_period`, in place of the run's;
    - `preview`: `"none"` adds estimates of the state and the present wave force, `"predicted"` a
      forecast too, and `"perfect"` the true future, which marks the controller as non-causal;
    - `horizon`, how many seconds the preview spans (or `horizon_periods`, 1.5 peak periods by default), and
      `predictor`;
    - `hindsight`, true if it was tuned on the scored wave, which also marks it as non-causal;
    - `kernel`, a pair (numba function, its state), which the compiled loop calls in place of `step`;
    - `report()`, a dict of figures to keep with the result; `"failures"` counts failed samples.
    """

    def step(self, observation: Observation) -> Any: ...


class CompiledController:
    """A base for controllers whose `start` sets `kernel = (function, state)`.

    The numba function takes `(observation, command, state)` and writes into the command's arrays.
    """

    kernel: tuple[Callable[..., None], Any]
    _sizes: tuple[int, int, int, int] | None = None  # degrees of freedom, PTOs, states, rows of preview

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A kernel is built for the sizes in its context and checks no index, so `step` must know them."""
        super().__init_subclass__(**keywords)
        if inspect.isfunction(start := vars(cls).get("start")):

            @wraps(start)
            def start_and_remember(self: CompiledController, *arguments: Any, **named: Any) -> Any:
                started = start(self, *arguments, **named)
                for given in (*arguments, *named.values()):
                    if isinstance(given, Context):
                        model = given.model
                        self._sizes = (
                            model.dof_count,
                            model.pto_count,
                            model.parts.terms.stop,
                            given.horizon_samples + 1,
                        )
                return started

            cls.start = start_and_remember  # type: ignore[attr-defined]

    def step(self, observation: Observation) -> Command:
        if not hasattr(self, "kernel"):
            raise InputError(f"{type(self).__name__} has no kernel yet; call start(context) before step.")
        observation = _checked(observation, self._sizes, bool(getattr(self, "preview", None)))
        function, state = self.kernel
        command = blank_command(len(observation.pto_force))
        function(observation, command, state)
        return command


def _checked(observation: Observation, sizes: tuple[int, ...] | None, estimated: bool) -> Observation:
    """NaN is let through: a controller may be tested on a failed reading."""
    named = zip(Observation._fields, checks.instance(observation, Observation), strict=True)
    given = {name: checks.floats(f"The observation's {name}", value) for name, value in named}
    if sizes is None:  # Its fields can only be held to each other.
        dofs, count, states = (given[name].size for name in ("position", "pto_force", "state"))
        rows = given["excitation"].size // max(dofs, 1)
    else:
        dofs, count, states, rows = sizes
    shapes = [(), *[(dofs,)] * 2, *[(count,)] * 3, (states,), (rows, dofs), (rows, 2, count)]
    for (name, array), shape in zip(given.items(), shapes, strict=True):
        if name in Observation._fields[-3:] and not estimated and not array.size:
            given[name] = np.zeros((0, *shape[1:]))
        elif len(shape) > 1 and array.shape[1:] == shape[1:] and len(array) > rows:
            given[name] = array[:rows]
        elif array.shape != shape:
            raise InputError(f"The observation's {name} is shaped {array.shape}; give one shaped {shape}.")
    return Observation(float(given.pop("time")), **given)
