"""A city's limits on a plan: how they are stated, and whether they are met."""
