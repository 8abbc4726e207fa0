"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or a built-in study from `rtwec list`.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a study key. May repeat."),
]
HydroFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A BEM file or folder, or the built-in sphere, cylinder or flap."),
]
Dofs = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="heave, 2.pitch, spar.heave... May repeat. Each heave if not given."),
]
Density = Annotated[float | None, typer.Option(metavar="KG/M3", help="The density of the water.")]
Workers = Annotated[
    int | None, typer.Option(metavar="COUNT", help="Local processes. One for each core if not given.")
]
NoOptimum = Annotated[bool, typer.Option("--no-optimum", help="Skip the best possible power.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Run again the cases that are stored.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
OutFolder = Annotated[Path | None, typer.Option("--out", metavar="FOLDER", help="Write the results here.")]
