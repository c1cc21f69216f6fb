"""Synchro's Universal Traffic Data Format (the combined CSV)."""
