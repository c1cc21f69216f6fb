"""What a user states: junctions, controllers, plans and vehicles. These are checked, immutable records."""

from blackbox.scenario.actuation import Actuation, PhaseActuation
from blackbox.scenario.controllers import Controller, Phase, Plan, Timing, length_s, phase_starts_s
from blackbox.scenario.graph import graph_of, groups, named, within
from blackbox.scenario.junctions import HEADINGS, TURNS, Junction, Lane, Movement, is_left, is_right, opposite
from blackbox.scenario.overrides import with_control
from blackbox.scenario.parts import next_controllers, part_of
from blackbox.scenario.scenario import UNSIGNALIZED, USUAL_MARGINS, Scenario
from blackbox.scenario.stages import StageController
from blackbox.scenario.vehicles import VEHICLE_TYPES, Drivers, VehicleType
