"""numba's decorator, with our options and without losing the function's types."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from feederloop.core._bundle import array_digest

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk."""
    return _compiled(function)


def summing_kernel(function: F) -> F:
    """A kernel that may reorder its sums to use vector instructions."""
    return _compiled(function, "reassoc", "contract")


def _compiled(function: F, *fastmath: str) -> F:
    """numba watches only the function's file, but builds in the constants and kernels it imports.

    They join its stamp. The hash of all source would compile everything again after any edit.
    """
    options = {"nogil": True, "error_model": "numpy"}
    compiled = numba.njit(cache=True, fastmath=set(fastmath) or False, **options)(function)
    built_in = [
        part
        for name, value in function.__globals__.items()
        if isinstance(value, int | float | tuple | np.ndarray | np.generic | type(compiled))
        for part in (name, getattr(value, "stamp", value))
    ]
    with contextlib.suppress(AttributeError):  # NUMBA_DISABLE_JIT leaves a plain function
        index = compiled._cache._cache_file
        compiled.stamp = array_digest(index._source_stamp, options, fastmath, *built_in)
        index._source_stamp = compiled.stamp
    return cast("F", compiled)
