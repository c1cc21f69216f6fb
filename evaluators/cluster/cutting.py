"""How a batch of plans and samples is cut into tasks."""

import math

# A task costs dask a few milliseconds, so a worker is used only for at least this much work.
TASK_S = 0.02
# Runs differ in length, so a worker that is done early should find another task, if each still lasts this long.
TASKS_EACH, FURTHER_TASK_S = 4, 0.5


def cut(n_plans: int, n_samples: int, width: int, workers: int, vector_s: float) -> list[tuple[slice, slice]]:
    """Each task's plans and samples. `width` runs fill a vector, which takes `vector_s` however few are in it."""
    vectors = math.ceil(n_plans * n_samples / width)
    work_s = vectors * vector_s
    tasks_each = min(max(int(work_s / workers / FURTHER_TASK_S), 1), TASKS_EACH)
    most = int(min(max(work_s / TASK_S, 1), tasks_each * workers, vectors))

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
