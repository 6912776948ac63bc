"""How the kernels are compiled.

numba's disk cache notices a change to a kernel's own file only. A kernel therefore
imports no constant: it defines its own, or takes it as an argument.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any

import numba
from numba.extending import register_jitable

# Reordering lets loops vectorise; NaN must still come out as NaN.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function at its first call; Python alone can call the result.

    A cache that cannot be read or written costs time only.
    """
    jit: Any = partial(numba.njit, function, nogil=True, **_OPTIONS)
    try:
        kernel = jit(cache=True)
    except RuntimeError:  # no writable cache folder: compile in every process
        return jit()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except Exception:  # a broken file may raise anything; a bad call raises again
            return recover(*arguments)

    def recover(*arguments: Any) -> Any:
        nonlocal kernel
        with suppress(Exception):  # numba keeps a kernel that it could not save
            return kernel(*arguments)
        with suppress(Exception):
            jit(cache=True).recompile()  # which empties the index of the cache
            return kernel(*arguments)
        kernel = jit()
        return kernel(*arguments)

    return call


def called(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, which spares its Python wrappers."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into its callers, whose loops can then vectorise."""
    return numba.njit(function, inline="always", **_OPTIONS)
