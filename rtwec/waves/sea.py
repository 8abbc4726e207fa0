"""The sea that a device is put in."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rtwec import checks
from rtwec.checks import Floats
from rtwec.errors import InputError, warn
from rtwec.files.text import FilePath
from rtwec.waves import sources
from rtwec.waves.components import Components
from rtwec.waves.record import Record
from rtwec.waves.spectra import DEFAULT_GAMMA, Jonswap, RandomPhases, Tabulated, te_over_tp
from rtwec.waves.states import Which
from rtwec.waves.steepness import check_steepness
from rtwec.waves.wave import Wave

_FEWEST_STEPS_PER_WAVE = 10
# Tp / √Hs in a fully developed sea, in s/√m.
_FULLY_DEVELOPED = 5.0


@dataclass(frozen=True, eq=False)
class Sea:
    """A sea state, in SI units. Make one with a named constructor, such as `Sea.jonswap(hs=2.0, tp=8.0)`.

    `depth` sets the wave power per metre and the speed of the waves; without it the device's is used.
    A spectral sea repeats once per scored window, or every `repeat_time` seconds. With `components`,
    only that many of its strongest harmonics are kept.
    """

    description: str
    hm0: float
    """Four standard deviations of the elevation; for a regular wave, √2 times its height."""
    te: float | None
    tp: float | None
    depth: float | None
    _source: Components | RandomPhases | Record = field(repr=False)

    @classmethod
    def calm(cls) -> "Sea":
        """Still water, for decay tests."""
        return cls("calm water", 0.0, None, None, None, Components(np.zeros(0), np.zeros(0, complex), None))

    @classmethod
    def regular(cls, *, height: float, period: float, depth: float | None = None) -> "Sea":
        """Elevation = height/2 · cos(2πt / period)."""
        height, period = checks.positive("height", height), checks.positive("period", period)
        source = Components(np.array([math.tau / period]), np.array([height / 2], complex), period)
        description = f"regular wave, height {height:g} m, period {period:g} s"
        check_steepness(description, height, period)
        return cls(description, source.hm0, period, period, _checked_depth(depth), source)

    @classmethod
    def jonswap(
        cls,
        *,
        hs: float,
        tp: float | None = None,
        te: float | None = None,
        gamma: float = DEFAULT_GAMMA,
        repeat_time: float | None = None,
        components: int | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """A JONSWAP spectrum of significant height `hs`, and peak period `tp` or energy period `te`."""
        source = RandomPhases(_jonswap(hs, tp, te, gamma), repeat_time, components)
        return cls._of(f"JONSWAP (gamma {gamma:g})", source, depth)

    @classmethod
    def bretschneider(
        cls,
        *,
        hs: float,
        tp: float | None = None,
        te: float | None = None,
        repeat_time: float | None = None,
        components: int | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """The two-parameter spectrum that is JONSWAP with gamma = 1."""
        return cls._of(
            "Bretschneider", RandomPhases(_jonswap(hs, tp, te, 1.0), repeat_time, components), depth
        )

    @classmethod
    def pierson_moskowitz(
        cls,
        *,
        hs: float | None = None,
        tp: float | None = None,
        te: float | None = None,
        repeat_time: float | None = None,
        components: int | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """Bretschneider's shape. Given only a height or only a period, it is fully developed: Tp = 5√Hs."""
        if hs is None:
            hs = (_peak_period(tp, te, 1.0) / _FULLY_DEVELOPED) ** 2
        elif tp is None and te is None:
            tp = _FULLY_DEVELOPED * math.sqrt(checks.positive("hs", hs))
        source = RandomPhases(_jonswap(hs, tp, te, 1.0), repeat_time, components)
        return cls._of("Pierson-Moskowitz", source, depth)

    @classmethod
    def spectrum(
        cls,
        file: FilePath | None = None,
        *,
        record: Which | None = None,
        location: int | str | None = None,
        omega: ArrayLike | None = None,
        density: ArrayLike | None = None,
        frequency_unit: str | None = None,
        gamma: float | None = None,
        repeat_time: float | None = None,
        components: int | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """A spectrum from a file, or `density` (m²·s/rad) at `omega` (rad/s), with seeded phases.

        `record` picks one of a file's many, by number from 1 or by time. `frequency_unit` is "Hz" or
        "rad/s", for a file that does not say. A file of heights and periods gives JONSWAP with `gamma`.
        `location` picks one of a wave model's points, by number from 1 or as "latitude, longitude".
        """
        name, spectrum = sources.spectrum(file, record, omega, density, frequency_unit, gamma, location)
        return cls._of(name, RandomPhases(spectrum, repeat_time, components), depth)

    @classmethod
    def components(
        cls,
        file: FilePath | None = None,
        *,
        omega: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        frequency_unit: str | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """Elevation = Σ amplitude · cos(omega·t + phase), from a file or from lists (rad/s, m, rad)."""
        return cls._of(*sources.components(file, omega, amplitude, phase, frequency_unit), depth)

    @classmethod
    def record(
        cls,
        file: FilePath | None = None,
        *,
        time: ArrayLike | None = None,
        elevation: ArrayLike | None = None,
        column: str | int | None = None,
        elevation_unit: str | None = None,
        depth: float | None = None,
    ) -> "Sea":
        """A measured elevation, from a file or from lists (s, m). The run starts at its first sample.

        `column` picks one of a file's several gauges, by heading or by number from 1. `elevation_unit`
        is "m", "cm", "mm" or "ft", for a file that does not say.
        """
        return cls._of(*sources.record(file, time, elevation, column, elevation_unit), depth)

    @classmethod
    def _of(cls, name: str, source: Components | RandomPhases | Record, depth: float | None) -> "Sea":
        state: Components | Record | Jonswap | Tabulated
        state = source.spectrum if isinstance(source, RandomPhases) else source
        hm0, te, tp = state.hm0, state.te, state.tp
        description = f"{name}, Hs {hm0:.4g} m, Tp {tp:.4g} s"
        check_steepness(description, hm0, tp)
        return cls(description, hm0, te, tp, _checked_depth(depth), source)

    @property
    def is_regular(self) -> bool:
        return isinstance(self._source, Components) and len(self._source.omega) == 1

    @property
    def is_record(self) -> bool:
        return isinstance(self._source, Record)

    @property
    def length(self) -> float | None:
        """How long a record lasts (s)."""
        return self._source.length if isinstance(self._source, Record) else None

    def spectral_density(self, omega: ArrayLike) -> Floats | None:
        """The smooth spectrum of the sea state (m²·s/rad), which holds no phases.

        None for calm water, and for a record, of which a controller may know only the past.
        """
        return self._source.density(np.asarray(omega, float))

    def realise(
        self, *, step: float, duration: float, warmup: float = 0.0, seed: int = 0, ramp: float = 0.0
    ) -> Wave:
        """The wave of a run whose warm-up starts at time 0, rising smoothly for `ramp` seconds.

        The seed fixes the phases of a spectral sea, whatever the step and the warm-up.
        """
        wave = self._source.realise(
            step=checks.positive("step", step),
            warmup=checks.non_negative("warmup", warmup),
            duration=checks.positive("duration", duration),
            seed=checks.whole("seed", seed),
            ramp=checks.non_negative("ramp", ramp),
        )
        _check_step(wave)
        return wave

    def __str__(self) -> str:
        return self.description


KINDS: dict[str, Callable[..., Sea]] = {
    "regular": Sea.regular,
    "jonswap": Sea.jonswap,
    "bretschneider": Sea.bretschneider,
    "pierson-moskowitz": Sea.pierson_moskowitz,
    "spectrum": Sea.spectrum,
    "components": Sea.components,
    "record": Sea.record,
    "calm": Sea.calm,
}


def _jonswap(hs: float, tp: float | None, te: float | None, gamma: float) -> Jonswap:
    return Jonswap(checks.positive("hs", hs), _peak_period(tp, te, gamma), float(gamma))


def _peak_period(tp: float | None, te: float | None, gamma: float) -> float:
    ratio = te_over_tp(gamma)
    if (tp is None) == (te is None):
        raise InputError("Give one period: tp, the peak period, or te, the energy period.")
    return checks.positive("tp", tp) if te is None else checks.positive("te", te) / ratio


def _checked_depth(depth: float | None) -> float | None:
    return depth if depth is None or depth == math.inf else checks.positive("depth", depth)


def _check_step(wave: Wave) -> None:
    share = wave.energy_outside(0.0, math.tau / (_FEWEST_STEPS_PER_WAVE * wave.step))
    if share > 0.02:
        omega, variance = wave.variances
        highest = omega[np.searchsorted(np.cumsum(variance), 0.99 * variance.sum())]
        warn(
            f"The step of {wave.step:g} s is too long for this sea: {share:.0%} of its energy is in waves of "
            f"fewer than {_FEWEST_STEPS_PER_WAVE} steps. Use "
            f"{math.tau / highest / _FEWEST_STEPS_PER_WAVE:.2g} s or less."
        )
