"""rtwec setup"""

from typing import Annotated

import typer

from rtwec import progress
from rtwec.cli._terminal import working


def command(what: Annotated[str, typer.Argument(metavar="acados", help="What to set up.")]) -> None:
    """Fetch acados into the cache, for solver = "acados"."""
    from rtwec import checks
    from rtwec.controllers.mpc.acados.install import find_compiler, set_up

    checks.one_of("What to set up", what, ("acados",))
    with working(), progress.task("Fetching acados"):
        acados = set_up()
    find_compiler()
    print(f"acados is ready in {acados.root}")
