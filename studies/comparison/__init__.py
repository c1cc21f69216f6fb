"""Grids of studies, and the experiments of the paper."""
