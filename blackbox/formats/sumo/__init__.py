"""SUMO's files as a scenario, and plans as SUMO's programs.

These modules register how such a scenario gives its lane graph, its demand, its parts, its map, its stages and
another control.
"""

from blackbox.formats.sumo import control, drivers, parts, shapes, staging, trips
