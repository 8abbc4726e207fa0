"""What all plots share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.rcsetup
from matplotlib.figure import Figure

from rtwec.files.atomic import replacing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#8C6D31")
GREY = "#666666"
_SETTINGS: Any = {
    "text.parse_math": False,  # Users' names stay text.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
}


@contextmanager
def styled(width: float, height: float, make: Callable[..., Figure] = Figure) -> Iterator[Figure]:
    """A new figure of that size in inches, to be drawn inside the block."""
    with matplotlib.rc_context(_SETTINGS):
        yield make(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)


def shortened(name: str, length: int = 32) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"
