"""Energy-maximising model predictive control."""
