"""Scenarios and plans in SUMO, an independent simulator."""
