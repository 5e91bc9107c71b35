"""Compile inner loops. They release the GIL, and numba caches them on disk.

Importing numba is slow, so a module of kernels is imported where it is used, never at start-up.
"""

from typing import Any

import numba


def compiled(function: Any) -> Any:
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable, as in some containers
        return numba.njit(nogil=True, error_model="numpy")(function)
