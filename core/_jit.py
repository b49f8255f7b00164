"""numba's decorator, with our options. numba itself is imported when a kernel is first called."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from types import CodeType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk."""
    return cast("F", _Kernel(function))


def summing_kernel(function: F) -> F:
    """A kernel that may reorder its sums to use vector instructions."""
    return cast("F", _Kernel(function, "reassoc", "contract"))


class _Kernel:
    def __init__(self, function: Callable[..., Any], *fastmath: str) -> None:
        update_wrapper(self, function)
        self._function, self._fastmath = function, fastmath

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        """numba watches only the function's file, but builds in the constants and kernels it uses.

        They join its stamp. The hash of all source would compile everything again after any edit.
        """
        import numba
        import numpy as np

        from feederloop.core._bundle import array_digest

        options, fastmath = {"nogil": True, "error_model": "numpy"}, self._fastmath
        compiled = numba.njit(cache=True, fastmath=set(fastmath) or False, **options)(
            self._function
        )
        scope, built_in = self._function.__globals__, []
        for name in _names(self._function.__code__):
            if isinstance(value := scope.get(name), _Kernel):
                value = scope[name] = value.compiled  # numba can call only its own
            if isinstance(value, int | float | tuple | np.ndarray | np.generic | type(compiled)):
                built_in += [name, getattr(value, "stamp", value)]
        with contextlib.suppress(AttributeError):  # NUMBA_DISABLE_JIT leaves a plain function
            index = compiled._cache._cache_file
            compiled.stamp = array_digest(index._source_stamp, options, fastmath, *built_in)
            index._source_stamp = compiled.stamp
        return compiled


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
