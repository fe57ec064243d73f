"""How the thinning models' loops are compiled."""

from numba import njit
from numba.extending import register_jitable

# Called from Python. Numba's cache misses an edit to a callee in another file: delete the *.nbi files.
compiled = njit(cache=True, error_model="numpy")

# Compiled into its callers, and a plain function otherwise: arithmetic ones also take arrays and tensors.
inner = register_jitable(error_model="numpy")
