"""The default solver. It uses what a general one cannot know: that a corridor is a chain of signals."""
