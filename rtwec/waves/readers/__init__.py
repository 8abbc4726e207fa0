"""One reader for each sea file format. The format is recognised from the content."""

from rtwec.errors import InputError
from rtwec.files.grid import read_grid
from rtwec.files.text import FilePath, find_file, read_start
from rtwec.waves.readers import columns, extra, matlab, ndbc, netcdf, scatter
from rtwec.waves.readers.common import Hints, SeaFile

__all__ = ["Hints", "SeaFile", "read_sea_file"]


def read_sea_file(file: FilePath, hints: Hints | None = None) -> SeaFile:
    path, hints = find_file(file), hints or Hints()
    start = read_start(path, 8)
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return netcdf.read(path, hints)
    if not start.startswith((b"PK\x03\x04", b"MATLAB")) and (found := extra.read(path, hints)):
        return found
    if hints.location is not None:
        raise InputError(f"{path} has no locations to choose from; leave out location.")
    if start.startswith(b"MATLAB"):
        return matlab.read(path, hints)
    grid = read_grid(path)
    return ndbc.read(grid) or scatter.read(grid, hints) or columns.read(grid, hints)
