"""Simulate real-time control of wave energy converters."""
