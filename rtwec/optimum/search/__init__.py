"""The search for a local optimum, where the problem is not convex."""
