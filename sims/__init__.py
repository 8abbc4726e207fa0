"""Built-in studies and devices."""
