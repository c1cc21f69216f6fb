"""What a learner sees of each signal, as a row of numbers."""

import numpy as np
from scipy.sparse import block_diag, csr_array

from blackbox.arrays import Floats, Ints
from blackbox.control.live import Site

NEAR_M = 200.0
# The time of green is in minutes, within these bounds.
LEAST_GREEN, MOST_GREEN = -1.0, 2.0
MOST_COUNTED = 1000.0


class Features:
    """For S stages, a row has 4 S + 1 numbers: the stage that shows as ones and zeros, and for each stage the standing
    vehicles, the moving ones and the occupied detectors that it serves, and last the minutes of green.
    """

    def __init__(self, site: Site) -> None:
        self.shape = len(site.signals), 4 * site.n_stages + 1
        self._n_stages, self.lanes = site.n_stages, np.argsort(site.signal_of_lane, kind="stable")
        self.lanes = self.lanes[site.signal_of_lane[self.lanes] >= 0]
        detected = np.array([loop.lane for loop in site.detectors], dtype=int)
        self._sums = block_diag([_by_stage(site, lanes) for lanes in (self.lanes, self.lanes, detected)], format="csr")

    def of(self, stage: Ints, green_s: Floats, counts: Floats) -> Floats:
        """[run, signal, feature] from arrays with a column for each run.

        `counts` has the standing vehicles of each of `lanes`, then the moving ones, and then the detectors.
        """
        (n_signals, width), n_stages, n_runs = self.shape, self._n_stages, stage.shape[1]
        rows = np.empty((n_signals, width, n_runs), dtype=np.float32)
        rows[:, :n_stages] = stage[:, None] == np.arange(n_stages)[:, None]
        sums = (self._sums @ counts).reshape(3, n_signals, n_stages, n_runs).swapaxes(0, 1)
        rows[:, n_stages:-1] = np.minimum(sums, MOST_COUNTED).reshape(n_signals, 3 * n_stages, n_runs)
        rows[:, -1] = np.clip(green_s / 60, LEAST_GREEN, MOST_GREEN)
        return np.ascontiguousarray(rows.transpose(2, 0, 1))


def _by_stage(site: Site, lanes: Ints) -> csr_array:
    """[signal and stage, lane]"""
    place, stage = np.nonzero(site.serves_lane[lanes])
    cells = site.signal_of_lane[lanes[place]] * site.n_stages + stage, place
    return csr_array((site.serves_lane[lanes[place], stage], cells), (site.has_stage.size, len(lanes)), np.float32)
