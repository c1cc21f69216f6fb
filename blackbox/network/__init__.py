"""The lane graph that every scenario becomes, how counts become one, and hand calculations on it."""

from blackbox.network.building import lane_graph
from blackbox.network.graph import Course, LaneGraph, Route
from blackbox.network.links import NO_LINE, STAYS, TO_DRIVEWAY, TO_LEFT, TO_RIGHT, Link, Move, bits
