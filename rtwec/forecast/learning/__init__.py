"""What the estimator learns while it runs: the sea's spectrum, and the forces that its model misses."""
