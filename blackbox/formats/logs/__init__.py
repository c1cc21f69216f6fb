"""High-resolution controller logs, in the Indiana event codes, and what they show of each signal."""
