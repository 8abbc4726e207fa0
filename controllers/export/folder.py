"""An exported controller as a folder that `make` builds and checks."""

import io
from pathlib import Path

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.export.program import Program
from rtwec.controllers.export.source import CORE
from rtwec.errors import InputError
from rtwec.files.atomic import replacing

_BESIDE = {
    "example.c": "example.c",
    "replay.c": "replay.c",
    "client.c": "client.c",
    "Makefile": "Makefile.in",
}


def write_folder(program: Program, run: Floats, folder: Path) -> None:
    files = program.files | {
        name: (CORE / source).read_text(encoding="utf-8") for name, source in _BESIDE.items()
    }
    np.savetxt(
        text := io.StringIO(),
        run,
        fmt="%.17g",
        header=f"{len(run)} {largest_force(program, run)!r}",
        comments="",
    )
    files["run.txt"] = text.getvalue()
    tables = folder / "tables.h"
    is_ours = tables.is_file() and tables.read_bytes().startswith(
        files["tables.h"].partition("\n")[0].encode()
    )
    for name in () if is_ours else filter(lambda name: (folder / name).exists(), files):
        raise InputError(f"{folder} holds another project's {name}; export to a folder of its own.")
    for name in sorted(files, key=lambda name: name != "tables.h"):
        with replacing(folder / name) as draft:
            draft.write_text(files[name], encoding="utf-8", newline="\n")


def largest_force(program: Program, run: Floats) -> float:
    return float(np.abs(run[:, -3 * program.ptos : -2 * program.ptos]).max()) or 1.0
