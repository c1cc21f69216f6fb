"""Our own simulation: its tables, the compiled kernel, and a plain reference that checks it."""
