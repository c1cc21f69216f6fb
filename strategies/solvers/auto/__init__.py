"""The default solver. It uses what a general one cannot know: the cost at each junction, and how they are linked."""
