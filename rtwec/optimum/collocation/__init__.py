"""Collocation transcriptions, solved by IPOPT."""
