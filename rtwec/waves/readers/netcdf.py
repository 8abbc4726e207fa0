"""NetCDF spectra, as NDBC serves them and as CDIP and wavespectra write them."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtwec.errors import InputError
from rtwec.files.table import Column
from rtwec.files.text import read_bytes
from rtwec.waves.readers import headings
from rtwec.waves.readers.common import RADIANS_PER_SECOND, Hints, SeaFile, agreed
from rtwec.waves.states import States, in_order

if TYPE_CHECKING:
    import xarray

VALUE_LIMIT = 50_000_000

_DENSITY_NAMES = ("spectral_wave_density", "waveEnergyDensity", "efth", "ef")
_STANDARD_NAME = "sea_surface_wave_variance_spectral_density"
_NO_DENSITY = 999.0


def read(path: Path, hints: Hints) -> SeaFile:
    import h5py
    import xarray

    content = read_bytes(path)
    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    try:
        if engine == "h5netcdf":
            # h5netcdf prints a traceback when it cleans up after failing at this first step.
            with h5py.File(io.BytesIO(content)) as file:
                file.attrs.get("_nc3_strict")
        with xarray.open_dataset(io.BytesIO(content), engine=engine, decode_timedelta=False) as dataset:
            states, usable = _spectra(path, dataset, hints)
    except InputError:
        raise
    except Exception:  # each layer under xarray has errors of its own
        raise InputError(f"{path} is no NetCDF file of wave spectra, or is damaged or cut short.") from None
    return SeaFile(path, "NetCDF spectra", in_order(states, usable, str(path)))


def _spectra(path: Path, dataset: "xarray.Dataset", hints: Hints) -> tuple[States, np.ndarray]:
    density = _density(path, dataset)
    frequency = next((name for name in density.dims if "freq" in str(name).lower()), None)
    time = next((name for name in density.dims if "time" in str(name).lower()), None)
    others = [name for name in density.dims if name not in (frequency, time)]
    if frequency not in density.coords or any(density.sizes[name] > 1 for name in others):
        raise InputError(
            f"{path}: {density.name} runs over {', '.join(map(str, density.dims))}; give spectra over time "
            "and frequency alone, for one place and summed over directions."
        )
    unit = agreed(path, "frequency_unit", _unit(density[frequency]), hints.frequency_unit)
    if unit is None:
        raise InputError(f'{path} gives no unit for {frequency}; give frequency_unit = "Hz" or "rad/s".')
    density = density.squeeze(others).sortby(frequency).transpose(..., frequency)
    omega = density[frequency].to_numpy().astype(float) * RADIANS_PER_SECOND[unit]
    values = np.atleast_2d(density.to_numpy().astype(float))[:, omega > 0]
    omega = omega[omega > 0]
    if len(omega) < 2 or not (np.diff(omega) > 0).all() or np.isinf(omega[-1]):
        raise InputError(f"{path}: {frequency} must hold two or more different frequencies.")
    missing = ~np.isfinite(values) | (values < 0) | (values == _NO_DENSITY) | (values > 1e20)
    # A file that spans several hulls has bins that no record uses.
    used = ~missing.all(axis=0) if (~missing.all(axis=0)).sum() > 1 else np.ones(len(omega), bool)
    values = np.where(missing, 0.0, values)[:, used] / RADIANS_PER_SECOND[_unit(density) or unit]
    times = density[time].to_numpy() if time and density[time].dtype.kind == "M" else None
    usable = ~missing[:, used].any(axis=1) & (True if times is None else ~np.isnat(times))
    return States.of_spectra(
        omega[used], values, time=None if times is None else times.astype("M8[us]")
    ), usable


def _density(path: Path, dataset: "xarray.Dataset") -> "xarray.DataArray":
    for name, variable in dataset.data_vars.items():
        if name in _DENSITY_NAMES or variable.attrs.get("standard_name") == _STANDARD_NAME:
            if variable.size > VALUE_LIMIT:
                raise InputError(
                    f"{path}: {name} has more than the limit of {VALUE_LIMIT:,} values; give a part."
                )
            return variable
    names = ", ".join(map(str, list(dataset.data_vars)[:12])) or "no variables"
    raise InputError(f"{path} has no wave spectra, such as {_DENSITY_NAMES[0]}; it holds {names}.")


def _unit(variable: "xarray.DataArray") -> str | None:
    units = str(variable.attrs.get("units", ""))
    return "hz" if units in ("s-1", "1/s") else headings.spectral_unit(Column(0, units))
