"""Control in a closed loop, when only some vehicles are connected."""
