"""The report's figures, as Matplotlib figures. These four functions are public."""

from studies.report.figures import convergence, cycle_scan, ring_barrier, time_space

__all__ = ["convergence", "cycle_scan", "ring_barrier", "time_space"]
