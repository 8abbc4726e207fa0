"""Declutching, latching, and the bang-bang family of laws."""
