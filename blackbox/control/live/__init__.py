"""Real-time control: what a controller is told, what it may ask for, and the stages that it chooses among."""

from blackbox.control.live.interface import HOLD, LiveControl, LiveController, Observation, Rules, Sensing
from blackbox.control.live.site import Signal, Site
