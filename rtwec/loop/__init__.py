"""The controller interface, sensors, and the time-stepping engine."""
