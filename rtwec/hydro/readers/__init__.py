"""One reader for each hydrodynamic file format."""
