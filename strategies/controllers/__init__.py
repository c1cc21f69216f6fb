"""Controllers that decide in real time, from connected vehicles and detectors."""
