"""A check on the kernel: its steps under the same file names, one vehicle at a time in plain Python."""
