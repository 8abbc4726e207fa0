"""What compiled code stands on: cached compilation, vector arithmetic, calls and the clock."""
