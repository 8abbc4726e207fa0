"""Coefficients of simple hulls, computed on demand."""
