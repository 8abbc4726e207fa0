"""A built-in controller as C: the fixed core in c/, and the tables that are generated beside it."""
