"""Estimation of the state and the excitation, and wave prediction."""
