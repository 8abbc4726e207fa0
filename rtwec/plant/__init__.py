"""The device, its power take-off, and their motion in time."""
