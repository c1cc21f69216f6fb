"""What controllers do with plans: batches, cycles, actuation, lights and green bands."""
