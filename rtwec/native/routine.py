"""Calls from the compiled loop into code that it knows nothing about.

A routine is a function bound to its arguments, reached through two addresses. The loop is
therefore compiled once, whatever controllers, estimators and predictors it is given, and the
same loop serves compiled kernels and plain Python.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from rtwec.native.compile import intrinsic

_WORD = ir.IntType(64)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_raised = threading.local()
_known_kinds: dict[Any, tuple[Any, ...]] = {}


class Routine:
    """`function(*arguments)`, ready for `invoke`. A numba function runs without entering Python.

    Arguments are arrays, numbers, and tuples of them. Arrays are shared, not copied. An array with
    no dimensions arrives as the number that it holds at the time of each call.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments
        if isinstance(function, numba.core.dispatcher.Dispatcher):
            self._leaves = [np.asarray(leaf) for leaf in _leaves(arguments)]
            words = [word for leaf in self._leaves for word in (leaf.ctypes.data, *leaf.shape, *leaf.strides)]
            self._words = np.array(words, dtype=np.int64)
            kinds = _kinds(arguments)
            self.addresses = (_entry(function, kinds).address, self._words.ctypes.data)
        else:
            self._callback = _CALLBACK(self._call_python)
            self.addresses = (ctypes.cast(self._callback, ctypes.c_void_p).value, 0)

    def _call_python(self, _: int) -> int:
        try:
            self._function(*self._arguments)
        except BaseException as error:  # An exception cannot unwind through the compiled loop.
            _raised.error = error
            return 1
        return 0


def take_error() -> BaseException | None:
    """What the last Python routine to fail on this thread raised."""
    return _raised.__dict__.pop("error", None)


@intrinsic
def invoke(typing: Any, address: Any, argument: Any) -> Any:
    """Run a routine, given its `addresses`. Zero means that it raised nothing."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(_WORD, [_WORD]).as_pointer())
        return builder.call(function, [arguments[1]])

    return types.int64(types.int64, types.int64), emit


def machine_code(function: Any, *kinds: Any) -> int:
    """The address of a numba function, compiled for arguments of these numba types.

    Calling by address keeps numba from linking and optimising a cached kernel again in each caller.
    """
    if kinds not in function.overloads:
        function.compile(kinds)
    built = function.overloads[kinds]
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_func_name))


@intrinsic
def call_at(typing: Any, address: Any, argument: Any) -> Any:
    """Call `machine_code` that takes one argument and returns nothing."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _emit_call(context, builder, arguments[0], types.none, [argument], arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, argument), emit


def _emit_call(context: Any, builder: Any, address: Any, returned: Any, kinds: Any, values: Any) -> Any:
    callee = builder.inttoptr(address, context.call_conv.get_function_type(returned, kinds).as_pointer())
    return context.call_conv.call_function(builder, callee, returned, kinds, values)[0]


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from _leaves(item)
    elif isinstance(value, np.ndarray | np.number | np.bool_ | int | float):
        yield value
    else:
        raise TypeError(f"a kernel's state holds arrays, numbers and tuples, not {type(value).__name__}")


def _kinds(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The arguments' numba types. Working them out takes longer than a short run, so they are kept."""
    key = _outline(arguments)
    if key not in _known_kinds:
        _known_kinds[key] = tuple(numba.typeof(argument) for argument in _current(arguments))
    return _known_kinds[key]


def _outline(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray) else type(value)


def _current(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_current(item) for item in value)
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


@cache
def _entry(function: Any, kinds: tuple[Any, ...]) -> Any:
    """A C function that unpacks the words and calls `function`'s machine code."""
    address = _WORD(machine_code(function, *kinds))
    returned = function.overloads[kinds].signature.return_type

    @intrinsic
    def call(typing: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            stream = _words(builder, arguments[0])
            values = [_unpack(context, builder, kind, stream) for kind in kinds]
            status = _emit_call(context, builder, address, returned, kinds, values)
            return builder.zext(status.is_error, _WORD)

        return types.int64(types.int64), emit

    return numba.cfunc("int64(int64)")(lambda words: call(words))


def _words(builder: Any, address: Any) -> Iterator[Any]:
    pointer = builder.inttoptr(address, _WORD.as_pointer())
    while True:
        yield builder.load(pointer)
        pointer = builder.gep(pointer, [_WORD(1)])


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if hasattr(kind, "types"):  # a tuple, named or not
        return context.make_tuple(
            builder, kind, [_unpack(context, builder, item, words) for item in kind.types]
        )
    element = kind.dtype if isinstance(kind, types.Array) else kind
    stored = context.get_data_type(element)
    data = builder.inttoptr(next(words), stored.as_pointer())
    if not isinstance(kind, types.Array):
        return context.unpack_value(builder, kind, data)
    array = context.make_array(kind)(context, builder)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [next(words) for _ in range(kind.ndim)]
    itemsize = _WORD(context.get_abi_sizeof(stored))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()
