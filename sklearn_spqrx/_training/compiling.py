"""How the kernels are compiled.

numba's disk cache notices a change to a kernel's own file only. A kernel therefore
imports no constant: it defines its own, or takes it as an argument.
"""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], inline: str = "never") -> Callable[..., Any]:
    """Compile a function at its first call."""
    # Reordering lets loops vectorise; NaN must still come out as NaN.
    flags = {"reassoc", "contract", "arcp", "nsz"}
    options: dict[str, Any] = {"fastmath": flags, "error_model": "numpy", "nogil": True}
    options["inline"] = inline
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no writable cache folder: compile in every process
        return numba.njit(function, **options)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into its callers, whose loops can then vectorise."""
    return compiled(function, "always")
