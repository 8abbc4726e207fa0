"""Choosing among the stations or grid points of a file."""

import math
import re
from pathlib import Path

import numpy as np
from xarray import DataArray, Dataset

from rtwec import checks
from rtwec.checks import Floats
from rtwec.errors import InputError, warn
from rtwec.waves.readers.common import Hints

_LISTED = 6
_SAME_PLACE = 0.006  # degrees: the rounding of two decimals


def choose(path: Path, dataset: Dataset, dims: list[str], hints: Hints) -> tuple[Dataset, list[str]]:
    """The location that is asked for, and the dimensions left. Only a summary may keep them all."""
    shape = [dataset.sizes[dim] for dim in dims]
    if hints.location is None and not dims:
        return dataset, dims
    positions = _positions(dataset, dims)
    choices = f"a number from 1 to {math.prod(shape)}"
    if positions is not None:
        listed = ", ".join(_label(positions, index) for index in range(min(len(positions), _LISTED)))
        choices += f', or "latitude, longitude": {listed}{", ..." * (len(positions) > _LISTED)}'
    many = f"{path} holds {math.prod(shape)} locations"
    if hints.location is not None:
        index = _index(path, hints.location, positions)
        if index is None or index >= math.prod(shape):
            raise InputError(f"location is {hints.location!r}; for {path} give {choices}.")
        return dataset.isel(dict(zip(dims, map(int, np.unravel_index(index, shape)), strict=True))), []
    if hints.expected:
        section = "sweep" if hints.expected == "site" else "sea"
        raise InputError(f"{many}; choose one in [{section}] with location = {choices}.")
    warn(f"{many}, and the records of all are shown. --location picks one by {choices}.")
    return dataset, dims


def _index(path: Path, location: int | str, positions: Floats | None) -> int | None:
    if not isinstance(location, str) or location.isdecimal():
        return checks.whole("location", int(location) if isinstance(location, str) else location, 1) - 1
    pair = re.fullmatch(r"\s*([-+]?\d+\.?\d*)[,\s]+([-+]?\d+\.?\d*)\s*", location)
    if not pair or positions is None:
        return None
    north, east = (positions - np.array(pair.groups(), float)).T
    if np.abs(positions).max() <= 360:  # or else they are metres on a model's own grid
        east = (east + 180) % 360 - 180
    nearest = int(np.hypot(north, east).argmin())
    if max(abs(north[nearest]), abs(east[nearest])) > _SAME_PLACE:
        raise InputError(
            f"{path} has no location at {location}; the nearest is {_label(positions, nearest)}."
        )
    return nearest


def _positions(dataset: Dataset, dims: list[str]) -> Floats | None:
    """The latitude and longitude of each location, as at the first time."""
    grid = DataArray(np.zeros([dataset.sizes[dim] for dim in dims]), dims=dims)
    columns = []
    for names in (("latitude", "lat"), ("longitude", "lon")):
        name = next((name for name in names if name in dataset.variables), None)
        if name is None:
            return None
        values = dataset[name].variable.isel({dim: 0 for dim in dataset[name].dims if dim not in dims})
        columns.append((grid.variable + values).to_numpy().ravel())
    return np.column_stack(columns) if np.isfinite(columns).all() else None


def _label(positions: Floats, index: int) -> str:
    return '{} at "{:.7g}, {:.7g}"'.format(index + 1, *positions[index].round(3))
