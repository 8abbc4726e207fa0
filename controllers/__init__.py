"""The built-in controllers."""

from rtwec.controllers.damper import Damper, SpringDamper
from rtwec.controllers.mpc import MPC
from rtwec.controllers.outside import FMU, Library, Socket
from rtwec.controllers.switching import (
    BSB,
    BangBang,
    Declutching,
    Latching,
    LatchingDeclutching,
    PositivePowerBSB,
)

__all__ = [
    "BSB",
    "FMU",
    "MPC",
    "BangBang",
    "Damper",
    "Declutching",
    "Latching",
    "LatchingDeclutching",
    "Library",
    "PositivePowerBSB",
    "Socket",
    "SpringDamper",
]
