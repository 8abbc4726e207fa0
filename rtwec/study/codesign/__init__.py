"""Co-design of a device and its control."""
