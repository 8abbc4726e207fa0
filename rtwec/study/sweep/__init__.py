"""Sweeps: their cases, and running and keeping them."""
