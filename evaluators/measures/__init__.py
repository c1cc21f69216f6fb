"""Reading a run: delay, queues, greens, trajectories and forecasts."""
