"""rtwec timing"""

from typing import Annotated

import typer

from rtwec.cli._options import AsJson, OutFolder, Overrides, StudyName
from rtwec.cli._terminal import print_json, working
from rtwec.errors import InputError


def command(
    study: StudyName,
    overrides: Overrides = None,
    horizon: Annotated[str, typer.Option(metavar="S,S,...", help="Horizons to try, in seconds.")] = "",
    control_period: Annotated[
        str, typer.Option(metavar="S,S,...", help="Control periods to try, in seconds.")
    ] = "",
    as_json: AsJson = False,
    out: OutFolder = None,
) -> None:
    """Time each controller's whole step against its control period."""
    from rtwec.report.timing import power_against_compute, timing_rows, timing_text
    from rtwec.study.study import Study
    from rtwec.study.timing import time_study

    horizons, periods = _seconds("--horizon", horizon), _seconds("--control-period", control_period)
    with working(out):
        result = time_study(Study.load(study, overrides), horizons, periods)
    if as_json:
        print_json({"controllers": timing_rows(result.dataset)})
    else:
        print(timing_text(result.dataset))
    if out:
        from rtwec.report.style import save_figure

        with working():
            result.save(out)
            save_figure(power_against_compute(result.dataset), out / "power_against_compute.png")
            print(f"Wrote {out}")


def _seconds(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",") if part.strip()]
    except ValueError:
        raise InputError(f"{option} is '{text}'; give seconds with commas between, such as 6,12.") from None
