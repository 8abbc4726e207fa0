"""Nonlinear Froude–Krylov and hydrostatic force: the undisturbed wave's pressure on the hull where it is."""
