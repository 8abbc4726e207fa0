"""rtwec export"""

from pathlib import Path
from typing import Annotated

import typer

from rtwec.cli._options import Overrides, StudyName
from rtwec.cli._terminal import working
from rtwec.errors import InputError, suggest


def command(
    study: StudyName,
    out: Annotated[Path, typer.Option("--out", metavar="FOLDER", help="Write the C here.")],
    controller: Annotated[
        str | None, typer.Option(help="Which of the study's MPCs, if it has several.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Write an MPC as C for acados, with a main that repeats this run's forces."""
    from rtwec.controllers.mpc import MPC
    from rtwec.controllers.mpc.acados.export import export
    from rtwec.study.study import Study

    with working(out):
        loaded = Study.load(study, overrides)
        choices = {name: each for name, each in loaded.controllers().items() if isinstance(each, MPC)}
        likely = [name for name, each in choices.items() if each.solver == "acados"] or list(choices)
        name = controller or (likely[0] if len(likely) == 1 else "")
        if name not in choices:
            raise InputError(
                f"Name one of the MPCs in {loaded.path} with --controller. {suggest(name, choices)}"
            )
        solves = export(loaded.scenario(), choices[name], out)
    print(f"Wrote '{name}' and {solves} recorded solves to {out}. `make check` there verifies it.")
