"""The built-in controllers."""

from rtwec.controllers.damper import Damper, SpringDamper
from rtwec.controllers.mpc import MPC

__all__ = ["MPC", "Damper", "SpringDamper"]
