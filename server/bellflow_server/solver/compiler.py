"""The kernels' decorators. A kernel is plain Python until this process has its machine code.

Importing Numba takes longer than a small solve, and compiling takes far longer. engine/start_up.py
decides when they are worth it. BELLFLOW_KERNELS=plain or compiled pins one way, for tests.
"""

import functools
import logging
import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = Callable[..., Any]
_Function = TypeVar("_Function", bound=Function)

# Numba compiles a function again for each literal and each width of integer that it is given.
wide = cast(Callable[[Any], int], np.int64)

pin = os.environ.get("BELLFLOW_KERNELS", "")
if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
    pin = "plain"
if pin not in ("", "plain", "compiled"):
    logging.getLogger("bellflow").warning("BELLFLOW_KERNELS is ignored: use 'plain' or 'compiled'")

DECORATORS: dict[Function, Function] = {}  # each function's own, of the three below
loaded: "Copies | None" = None  # machine code for every kernel
poll: ContextVar[Callable[[], None]] = ContextVar("poll", default=lambda: None)


class NeedsMachineCode(Exception):
    """A plain call has been given up half done, so its solve must start again."""


def kernel(function: _Function) -> _Function:
    """As machine code it releases the GIL, so that threads can share the work.

    It takes numbers, arrays and tuples of them, and calls other kernels by their bare names.
    """

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return runner.get()(call, *arguments, **keywords)

    DECORATORS[call] = kernel
    return cast(_Function, call)


def inner_kernel(function: _Function) -> _Function:
    """The same for one that makes no array, and so need not count references to any."""
    call = kernel(function)
    DECORATORS[call] = inner_kernel
    return call


def also_in_kernels(function: _Function) -> _Function:
    """Leave a function as plain Python, and compile it into each kernel that calls it."""
    DECORATORS[function] = also_in_kernels
    return function


class Copies:
    """Copies of the kernels that call one another. `finish` takes each copy and its decorator."""

    def __init__(self, finish: Callable[[Function, Function], Function], **builtins: Any) -> None:
        self._finish = finish
        self._builtins = builtins
        self.made: dict[Function, Function] = {}
        self._whole: dict[Function, Function] = {}  # those whose callees are made too
        self._lock = threading.Lock()

    def of(self, function: Function) -> Any:
        if function not in self._whole:
            with self._lock:  # or another thread could call a half-made copy
                self._whole[function] = self._copy(function)
        return self._whole[function]

    def _copy(self, function: Function) -> Function:
        if function not in self.made:
            source = getattr(function, "__wrapped__", function)
            names = source.__globals__ | self._builtins
            copy = FunctionType(source.__code__, names, argdefs=source.__defaults__)
            self.made[function] = self._finish(copy, DECORATORS[function])
            for name, value in names.items():
                if isinstance(value, FunctionType) and value in DECORATORS:
                    names[name] = self._copy(value)
        return self.made[function]


def is_plain() -> bool:
    return pin == "plain" or not (loaded or pin == "compiled")


def run(function: Function, /, *arguments: Any, **keywords: Any) -> Any:
    if not is_plain():
        return (loaded or _compiled_on_demand()).of(function)(*arguments, **keywords)
    try:
        with np.errstate(all="ignore", over="raise"):
            return _with_python_scalars(_plain.of(function)(*arguments, **keywords))
    except (ArithmeticError, ValueError) as error:
        raise NeedsMachineCode from error  # which goes on, with a wider integer or a NaN


@functools.cache
def _compiled_on_demand() -> Copies:
    from bellflow_server.solver.compiling import cache, machine_code

    return machine_code.kernels_in(cache.folder())


def _polling_range(*bounds: int) -> range:
    """Any long kernel keeps starting loops, so this is where plain Python can be interrupted."""
    poll.get()()
    return range(*bounds)


def _with_python_scalars(answer: Any) -> Any:
    """As machine code returns them."""
    if isinstance(answer, tuple):
        members = map(_with_python_scalars, answer)
        return tuple(members) if type(answer) is tuple else type(answer)(*members)
    return answer.item() if isinstance(answer, np.generic) else answer


_plain = Copies(lambda copy, _: copy, range=_polling_range)
runner: ContextVar[Function] = ContextVar("runner", default=run)  # makes each call of a kernel
