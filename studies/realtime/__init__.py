"""Comparisons of real-time controllers: their runs, storage, conclusion and report."""
