"""The study that `rtwec init` writes."""
