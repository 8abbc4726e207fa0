"""The monotonic clock, read from compiled code."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rtwec.native.compile import intrinsic

if sys.platform == "win32":

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.POINTER(ctypes.c_int64))
    def _clock_gettime(_: int, moment: Any) -> int:
        moment[0], moment[1] = divmod(time.perf_counter_ns(), 10**9)
        return 0

    _CLOCK_ID = 0
else:
    _clock_gettime = ctypes.CDLL(None).clock_gettime
    _CLOCK_ID = time.CLOCK_MONOTONIC_RAW

# An address differs between processes, so cached code takes it as an argument.
CLOCK = int(ctypes.cast(_clock_gettime, ctypes.c_void_p).value or 0)


@intrinsic
def nanoseconds(typing: Any, clock: Any) -> Any:
    """The time on `CLOCK`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, integer = ir.IntType(64), ir.IntType(32)
        moment = cgutils.alloca_once(builder, word, size=2)
        kind = ir.FunctionType(integer, [integer, word.as_pointer()])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [integer(_CLOCK_ID), moment])
        seconds, rest = builder.load(moment), builder.load(builder.gep(moment, [word(1)]))
        return builder.add(builder.mul(seconds, word(10**9)), rest)

    return types.int64(types.int64), emit
