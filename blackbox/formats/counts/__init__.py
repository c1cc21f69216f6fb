"""Turning counts as they come, and a scenario's volumes from them."""
