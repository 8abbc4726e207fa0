"""Reading text as people save it, writing atomically, and the on-disk cache."""
