"""What controllers do with plans: batches, cycles, actuation, lights and green bands."""

from blackbox.control.rings import FOLLOWS_ON, FREE, PRETIMED, PlanBatch, Rings
from blackbox.control.schedule import Schedule, unroll
