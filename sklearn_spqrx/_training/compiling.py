"""How the kernels are compiled.

numba's disk cache notices a change to a kernel's own file only. A kernel therefore
imports no constant: it defines its own, or takes it as an argument.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

# Reordering lets loops vectorise; NaN must still come out as NaN.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function at its first call."""
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # no writable cache folder: compile in every process
        return numba.njit(function, nogil=True, **_OPTIONS)


def called(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, which spares its Python wrappers."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into its callers, whose loops can then vectorise."""
    return numba.njit(function, inline="always", **_OPTIONS)
