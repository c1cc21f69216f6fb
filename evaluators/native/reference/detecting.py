"""What calls and extends the phases of actuated controllers."""

import math

from evaluators.native.kernel.detecting import CREEPING_MPS, FORESEEN
from evaluators.native.reference.lanes import Street


def is_called(street: Street, phase: int) -> bool:
    controller, number = street.signals.phases[phase]
    return any(
        head.x >= call.from_x and head.move and call.moves >> link.moves.index(head.move) & 1
        for link in street.graph.links
        for call in link.calls
        if (link.controller, call.phase) == (controller, number)
        for head in street.lanes[link, call.lane][:1]
    )


def detect(street: Street) -> None:
    for link in (link for link in street.graph.links if link.controller in street.signals.actuated):
        for zone in link.zones:
            phase = street.signals.phases.index((link.controller, zone.phase))
            for vehicle in street.lanes[link, zone.lane]:
                if vehicle.x < zone.from_x and vehicle.x + vehicle.v <= 0:
                    break
                if vehicle.rear - vehicle.v <= zone.to_x:
                    to_clear = 10 * (zone.to_x - vehicle.rear) / max(vehicle.v, CREEPING_MPS)
                    until = 10 * street.now + math.floor(min(to_clear, FORESEEN))
                    street.signals.actuated[link.controller].detect(phase, until)
