"""Control in a closed loop, when only some vehicles are connected."""

from blackbox.features import Feature

NEEDS = Feature.COUNTS, Feature.STATE, Feature.LIVE_CONTROL, Feature.CLOSED_LOOP
