"""How a batch of plans and samples is cut into tasks."""

import math

# A task costs dask a few milliseconds, so each gets at least this much work.
TASK_S = 0.05
# Runs differ in length, so a worker that is done early should find another task.
TASKS_EACH = 4


def cut(n_plans: int, n_samples: int, width: int, workers: int, vector_s: float) -> list[tuple[slice, slice]]:
    """Each task's plans and samples. `width` runs fill a vector, which takes `vector_s` however few are in it."""
    vectors = math.ceil(n_plans * n_samples / width)
    most = int(min(max(vectors * vector_s / TASK_S, 1), TASKS_EACH * workers, vectors))

    def rank(shape: tuple[int, int]) -> tuple[int, ...]:
        """The busiest worker's vectors come first. Plans that share a sample keep in step best."""
        tasks, each = shape[0] * shape[1], math.ceil(n_plans / shape[0]) * math.ceil(n_samples / shape[1])
        return math.ceil(tasks / workers) * math.ceil(each / width), -tasks, shape[0]

    shapes = [
        (rows, columns)
        for columns in range(1, min(n_samples, most) + 1)
        for rows in range(1, min(n_plans, most // columns) + 1)
    ]
    rows, columns = min(shapes, key=rank)
    return [(plans, samples) for plans in _slices(n_plans, rows) for samples in _slices(n_samples, columns)]


def _slices(size: int, count: int) -> list[slice]:
    return [slice(size * index // count, size * (index + 1) // count) for index in range(count)]
