"""The solvers, one module or folder each. The registry names them."""
