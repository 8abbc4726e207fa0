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
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
OutFolder = Annotated[Path | None, typer.Option("--out", metavar="FOLDER", help="Write the results here.")]
