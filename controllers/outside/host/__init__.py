"""The process in which an FMU or a shared library runs."""
