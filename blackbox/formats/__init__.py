"""Scenario, plan and timing-sheet files."""
