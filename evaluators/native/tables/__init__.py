"""A scenario and its traffic, prepared for the kernel and the reference."""
