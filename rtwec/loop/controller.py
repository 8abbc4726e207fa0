"""What a controller is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from rtwec.checks import Floats
from rtwec.forecast.sea_state import SeaState
from rtwec.plant.model import Model
from rtwec.plant.stepping import Command, blank_command

if TYPE_CHECKING:
    from rtwec.loop.trajectory import Trajectory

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
    # For the built-in controllers only.
    _sea_state: SeaState = field(repr=False)
    _velocity_noise: Floats = field(repr=False)  # standard deviation along each PTO
    _rehearse: Callable[[Any], "Trajectory"] = field(repr=False)  # runs a candidate on this scenario


class Controller(Protocol):
    """Any object with `step` will do. The loop also looks for these, all optional:

    - `start(context)`, called before each run;
    - `control_period`, in place of the run's;
    - `preview`: `"none"` adds estimates of the state and the present wave force, `"predicted"` a
      forecast too, and `"perfect"` the true future, which marks the controller as non-causal;
    - `horizon`, how many seconds the preview spans (1.5 peak periods by default), and `predictor`;
    - `kernel`, a pair (numba function, its state), which the compiled loop calls in place of `step`;
    - `report()`, a dict of figures to keep with the result; `"failures"` counts failed samples.
    """

    def step(self, observation: Observation) -> Any: ...


class CompiledController:
    """A base for controllers whose `start` sets `kernel = (function, state)`.

    The numba function takes `(observation, command, state)` and writes into the command's arrays.
    """

    kernel: tuple[Callable[..., None], Any]

    def step(self, observation: Observation) -> Command:
        function, state = self.kernel
        command = blank_command(len(observation.pto_force))
        function(observation, command, state)
        return command
