"""The loops that NumPy cannot express, compiled by Numba. Call them through `loader.kernel`."""
