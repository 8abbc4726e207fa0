"""Turning a sea's keys, which give either a file or lists of numbers, into what it is made of."""

import numpy as np
from numpy.typing import ArrayLike

from rtwec import checks
from rtwec.checks import Floats
from rtwec.errors import InputError, warn
from rtwec.files.text import FilePath
from rtwec.waves.components import Components, rounding_error
from rtwec.waves.readers import Hints, SeaFile, read_sea_file
from rtwec.waves.record import Record
from rtwec.waves.spectra import DEFAULT_GAMMA, Jonswap, Tabulated, without_noise
from rtwec.waves.states import States, Which, stamp


def spectrum(
    file: FilePath | None,
    record: Which | None,
    omega: ArrayLike | None,
    density: ArrayLike | None,
    frequency_unit: str | None,
    gamma: float | None,
    location: int | str | None,
) -> tuple[str, Jonswap | Tabulated]:
    about_file = {"record": record, "frequency_unit": frequency_unit, "gamma": gamma, "location": location}
    _file_or_lists(file, {"omega": omega, "density": density}, **about_file)
    if file is None:
        frequencies, values = _lists(omega=omega, density=density)
        if len(values) < 2 or frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
            raise InputError("omega must hold two or more frequencies, rising from zero or above.")
        waves, values = frequencies > 0, without_noise(values)
        if (values < 0).any() or not values[waves].any() or waves.sum() < 2:
            raise InputError("density must be zero or more throughout, and above zero somewhere.")
        return "spectrum", Tabulated(frequencies[waves], values[waves])
    read = read_sea_file(file, Hints(frequency_unit=frequency_unit, location=location, expected="spectrum"))
    if not isinstance(read.content, States):
        raise _wrong_kind(read)
    name = read.path.name + ("" if location is None else f" (location {location})")
    return _one_of_many(read.content, name, record, gamma)


def _one_of_many(
    states: States, name: str, record: Which | None, gamma: float | None
) -> tuple[str, Jonswap | Tabulated]:
    states.require_periods(name)
    index = states.index_of(record, name)
    title = name if states.time is None else f"{name} at {stamp(states.time[index])}"
    if not states.hm0[index] > 0:
        raise InputError(f'{title} has no waves; choose another record, or kind = "calm".')
    if states.omega is not None and states.density is not None:
        if gamma is not None:
            raise InputError(f"{name} gives the spectrum's shape itself; leave out gamma.")
        if states.phase is not None:
            warn(f'The phases in {name} are replaced by seeded ones; kind = "components" keeps them.')
        return f"spectrum {title}", Tabulated(states.omega, states.density[index])
    gamma = DEFAULT_GAMMA if gamma is None else checks.finite("gamma", gamma)
    tp = float(states.with_both_periods(gamma, name).tp[index])
    warn(f"{name} gives only heights and periods; the spectrum is taken as JONSWAP with gamma = {gamma:g}.")
    return f"JONSWAP (gamma {gamma:g}) for {title}", Jonswap(float(states.hm0[index]), tp, gamma)


def components(
    file: FilePath | None,
    omega: ArrayLike | None,
    amplitude: ArrayLike | None,
    phase: ArrayLike | None,
    frequency_unit: str | None,
) -> tuple[str, Components]:
    if file is None and phase is None and omega is not None:
        phase = np.zeros_like(checks.numbers("omega", omega))
    _file_or_lists(
        file, {"omega": omega, "amplitude": amplitude, "phase": phase}, frequency_unit=frequency_unit
    )
    if file is None:
        frequencies, amplitudes, phases = _lists(omega=omega, amplitude=amplitude, phase=phase)
        made = Components.of(frequencies, amplitudes, phases, rounding_error(frequencies))
        return f"{len(made.omega)} components", made
    read = read_sea_file(file, Hints(frequency_unit=frequency_unit, expected="components"))
    if not isinstance(read.content, Components):
        raise _wrong_kind(read)
    return f"{len(read.content.omega)} components from {read.path.name}", read.content


def record(
    file: FilePath | None,
    time: ArrayLike | None,
    elevation: ArrayLike | None,
    column: str | int | None,
    elevation_unit: str | None,
) -> tuple[str, Record]:
    _file_or_lists(file, {"time": time, "elevation": elevation}, column=column, elevation_unit=elevation_unit)
    if file is None:
        times, elevations = _lists(time=time, elevation=elevation)
        if (backwards := np.diff(times) <= 0).any():
            raise InputError(f"time does not rise after {times[backwards.argmax()]:g} s; give rising times.")
        return "record", Record.of(times, elevations, "The record")
    read = read_sea_file(file, Hints(column=column, elevation_unit=elevation_unit, expected="record"))
    if not isinstance(read.content, Record):
        raise _wrong_kind(read)
    return f"record {read.path.name}", read.content


def _file_or_lists(file: FilePath | None, lists: dict[str, ArrayLike | None], **about_file: object) -> None:
    if any((values is None) == (file is None) for values in lists.values()):
        raise InputError(f"Give either file, or {' and '.join(lists)}.")
    for key, value in about_file.items():
        if file is None and value is not None:
            raise InputError(f"{key} applies only to a file; leave it out, and give the lists in SI units.")


def _lists(**named: ArrayLike | None) -> list[Floats]:
    arrays = [np.atleast_1d(checks.numbers(name, values)) for name, values in named.items()]
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        sizes = ", ".join(f"{name} has {array.size}" for name, array in zip(named, arrays, strict=True))
        raise InputError(f"Give flat lists with the same number of entries: {sizes}.")
    return arrays


def _wrong_kind(read: SeaFile) -> InputError:
    kind = {Components: "components", Record: "record", States: "spectrum"}[type(read.content)]
    return InputError(f'{read.path} holds {read.format}; use kind = "{kind}" (Sea.{kind} in Python).')
