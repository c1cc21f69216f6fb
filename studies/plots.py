"""Figures for a paper or a notebook, by Matplotlib. These four functions are public."""

from studies.report.figures import convergence, cycle_scan, ring_barrier, time_space

__all__ = ["convergence", "cycle_scan", "ring_barrier", "time_space"]
