"""What a run measures, and the costs that are made of that."""
