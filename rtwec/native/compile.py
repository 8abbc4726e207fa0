"""Compilation with numba, cached on disk under a hash of every source a kernel depends on."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending

from rtwec import progress
from rtwec.files.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
# Its stubs count the typing context as an argument, which callers do not pass.
intrinsic: Any = extending.intrinsic

# Without the runtime (_nrt) a kernel cannot allocate, and pays for no reference counts.
# NaN and infinity keep their meaning: limits are infinite, and NaN must be noticed.
_OPTIONS: Any = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(r"^from (rtwec[\w.]*) import", re.MULTILINE)
_HOLDS_KERNELS = re.compile(r"^@(compiled|inlined|subroutine|intrinsic)|\(NamedTuple\):", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that allocates nothing, for calls from Python or from other kernels."""
    # numba notices changes to a function's own file only, not to the kernels that it calls.
    folder = cache_folder("numba", _fingerprint(function.__module__))
    with _configured(CACHE_DIR=str(folder)):
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    dispatcher.compile = partial(_compile, dispatcher.compile)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Make a function part of each kernel that calls it."""
    return cast(Function, extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Like `inlined`, for a function too long to repeat at each call."""
    return cast(Function, extending.register_jitable(**_OPTIONS)(function))


@intrinsic
def assume(typing: Any, condition: Any) -> Any:
    """Tell the compiler a fact. Knowing an index is not negative spares a wrap-around at each use."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.assume(arguments[0])
        return context.get_dummy_value()

    return numba.types.void(numba.types.boolean), emit


def _compile(build: Callable[[Any], Any], signature: Any) -> Any:
    # Loops here are short or vectorised by hand; LLVM's versions are slow both to build and to enter.
    with _configured(LOOP_VECTORIZE=0), progress.task("Compiling, for the first run only"):
        return build(signature)


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Change numba's settings for our own kernels, and leave them as they were for the user's."""
    previous = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(previous)


@cache
def _fingerprint(module: str) -> str:
    source = _source(module)
    digest = hashlib.sha256((source + _source(__name__)).encode())
    for imported in _IMPORT.findall(source):
        if imported in sys.modules and _HOLDS_KERNELS.search(_source(imported)):
            digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]


@cache
def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
