"""Plans for a whole day, and the times at which they run."""
