"""Declutching, latching, and the bang-bang family of laws."""

from rtwec.controllers.switching.latching import Declutching, Latching, LatchingDeclutching

__all__ = ["Declutching", "Latching", "LatchingDeclutching"]
