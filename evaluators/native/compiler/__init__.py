"""All that depends on the private parts of numba and llvmlite. A new release of either can break only this folder."""
