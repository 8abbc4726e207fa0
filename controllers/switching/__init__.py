"""Declutching, latching, and the bang-bang family of laws."""

from rtwec.controllers.switching.analytical import BSB, BangBang, PositivePowerBSB
from rtwec.controllers.switching.latching import Declutching, Latching, LatchingDeclutching

__all__ = ["BSB", "BangBang", "Declutching", "Latching", "LatchingDeclutching", "PositivePowerBSB"]
