"""What a scenario's files hold that the search does not simulate. SUMO's own runs of them have all of it."""

from collections.abc import Collection, Iterable, Sequence
from xml.etree.ElementTree import Element

from blackbox.formats.sumo.flows import FLOWS, TRAVELLERS
from blackbox.formats.sumo.programs import parameters
from blackbox.scenario import named

# SUMO accounts for these in its census, or they only measure or draw.
_ELEMENTS = {
    *TRAVELLERS,
    *FLOWS,
    *("interval", "vType", "vTypeDistribution", "route", "routeDistribution", "taz", "tlLogic", "WAUT", "wautJunction"),
    *("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation", "location", "poly", "poi", "param"),
    *("inductionLoop", "e1Detector", "instantInductionLoop", "laneAreaDetector", "e2Detector", "timedEvent"),
    *("entryExitDetector", "e3Detector", "routeProbe", "vTypeProbe"),
}
_TYPE_SETTINGS = {
    *("id", "refId", "vClass", "length", "minGap", "accel", "decel", "maxSpeed", "desiredMaxSpeed", "tau", "sigma"),
    *("speedFactor", "speedDev", "probability", "scale", "color", "guiShape", "imgFile", "osgFile", "width", "height"),
    *("emissionClass", "personCapacity", "containerCapacity", "boardingDuration", "loadingDuration"),
}
_PROGRAM_SETTINGS = {
    *("max-gap", "detector-gap", "ring1", "ring2", "barrierPhases", "barrier2Phases", "coordinatePhases"),
    *("coordinate-mode", "controllerType", "total-cycle-length", "cycle-length", "minRecall", "maxRecall"),
    *("fixForceOff", "show-detectors", "file", "freq", "passing-time", "jam-threshold", "detectorRange", "minTimeloss"),
}


def left_out(elements: Sequence[Element], programs: Iterable[Element], lanes: Collection[str]) -> list[str]:
    """`elements` are those of the route and additional files, and `programs` the tlLogics that run.

    A program may name a detector for any of the `lanes`.
    """
    tags = {element.tag for element in elements}
    types = [kind for element in elements for kind in element.iter("vType")]
    type_settings = {name for kind in types for name in (*kind.attrib, *(child.tag for child in kind))} - {"param"}
    adaptive = [logic for logic in programs if logic.get("type", "static") != "static"]
    program_settings = {
        key.partition(":")[0] if key.startswith(("max-gap:", "jam-threshold:")) else key
        for logic in adaptive
        for key in parameters(logic)
        if key not in lanes or logic.get("type") == "NEMA"
    }
    unknown = {
        "the elements": tags - _ELEMENTS,
        "the vType settings": type_settings - _TYPE_SETTINGS,
        "the program parameters": program_settings - _PROGRAM_SETTINGS,
    }
    found = ["pedestrians"] if tags & {"person", "personFlow"} else []
    return found + [f"{what} {named(sorted(names))}" for what, names in unknown.items() if names]
