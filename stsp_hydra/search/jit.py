"""The decorator of every compiled kernel, and a random stream that kernels share."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from stsp_hydra.problem.network import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# Wraps a constant argument, for which numba would otherwise compile the callee again.
int64 = cast(Callable[[int], int], np.int64)

_stamps: dict[str, int] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    Kernels allocate nothing, so reference counting is off: it would slow the inner loops.
    """
    module = function.__module__
    if module not in _stamps:
        # Numba's cache misses edits to a callee in another file, so the name carries their hash.
        imported = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        callees = str([_stamps[name] for name in sorted(_stamps) if name in imported])
        source = Path(function.__code__.co_filename).read_bytes()
        _stamps[module] = zlib.crc32(source + callees.encode())
    function.__qualname__ += f"_{_stamps[module]:08x}"
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    return cast(Function, njit(cache=True, **options)(function))


@kernel
def uniform(stream: Ints) -> float:
    """A number in (0, 1), from Knuth's 64-bit linear congruential generator."""
    stream[0] = stream[0] * 6364136223846793005 + 1442695040888963407
    return (((stream[0] >> 24) & 0xFFFFFFFFFF) + 0.5) / 2.0**40
