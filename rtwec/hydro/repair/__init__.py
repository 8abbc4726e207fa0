"""Checks on coefficients, and the repairs that they call for."""
