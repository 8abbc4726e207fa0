"""Frequency-domain coefficients, their checks, and the radiation fit."""
