"""rtwec init"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from rtwec.cli._options import Density, Dofs, HydroFile
from rtwec.cli._terminal import working
from rtwec.errors import InputError


def command(
    file: HydroFile,
    dof: Dofs = None,
    density: Density = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="SECTION.KEY=VALUE", help="Set a key, such as device.mass. May repeat."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the study here, instead of printing it.")
    ] = None,
) -> None:
    """Write a commented study for a BEM file, with a sea and limits to suit the device's size."""
    from rtwec.cli._starter import starter_study
    from rtwec.files.atomic import replacing

    target = (
        out if out is None or (out.suffix.lower() == ".toml" and not out.is_dir()) else out / "study.toml"
    )
    if target is not None and os.path.lexists(target):
        raise InputError(f"{target} exists already; give another --out, or remove it.")
    with working(target and target.parent):
        text = starter_study(file, dof, density, overrides or [], target)
    if target is None:
        print(text, end="")
        print("Save this with --out study.toml, then run: rtwec compare study.toml", file=sys.stderr)
    else:
        with replacing(target) as draft:
            draft.write_text(text, encoding="utf-8")
        print(f"Wrote {target}. Set its limits and its sea, then run: rtwec compare {target}")
