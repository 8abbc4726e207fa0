"""Controllers that are not Python: an FMU, a shared library, or another process."""

from rtwec.controllers.outside.hosted import FMU, Library
from rtwec.controllers.outside.listening import Socket

__all__ = ["FMU", "Library", "Socket"]
