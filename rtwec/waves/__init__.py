"""Spectra, measured records, and their synthesis in time."""
