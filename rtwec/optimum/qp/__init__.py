"""The convex part of the optimum: a quadratic program over stages, and its solver."""
