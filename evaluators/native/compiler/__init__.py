"""All that depends on the private parts of numba and llvmlite. A new release of either can break only this folder."""

from evaluators.native.compiler.compiling import step
from evaluators.native.compiler.rows import at
from evaluators.native.compiler.simd import Vector, load, store
