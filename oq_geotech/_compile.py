"""How the Numba kernels are compiled."""

import numba

#: Every fast-math licence but the assumption that there is no NaN or infinity.
compiled = numba.njit(
    cache=True,
    error_model="numpy",
    fastmath={"nsz", "arcp", "contract", "afn", "reassoc"},
)
