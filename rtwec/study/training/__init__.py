"""A study as a place to train a policy in."""
