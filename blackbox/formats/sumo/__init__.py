"""SUMO scenarios, read with sumolib and SUMO's own programs, and signal programs written for them."""
