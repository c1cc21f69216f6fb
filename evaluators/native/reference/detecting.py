"""What calls and extends the phases of actuated controllers."""

import math

from evaluators.native.kernel.detecting import CREEPING_MPS, FORESEEN
from evaluators.native.reference.lanes import Street


def is_called(street: Street, phase: int) -> bool:
    return any(
        head.x >= call.from_x and head.move and call.bits >> call.link.moves.index(head.move) & 1
        for call in street.model.calls[phase]
        for head in street.lanes[call.link, call.lane][:1]
    )


def detect(street: Street) -> None:
    for controller in street.signals.actuated.values():
        for phase, zone in ((p, own) for p in controller.timers for own in street.model.zones[p]):
            for vehicle in street.lanes[zone.link, zone.lane]:
                if vehicle.x < zone.from_x and vehicle.x + vehicle.v <= 0:
                    break
                if vehicle.rear - vehicle.v <= zone.to_x:
                    to_clear = 10 * (zone.to_x - vehicle.rear) / max(vehicle.v, CREEPING_MPS)
                    controller.detect(phase, 10 * street.now + math.floor(min(to_clear, FORESEEN)))
