"""Energy-maximising model predictive control."""

from rtwec.controllers.mpc.controller import MPC

__all__ = ["MPC"]
