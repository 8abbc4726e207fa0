"""A sweep's Dataset, tables and plots."""
