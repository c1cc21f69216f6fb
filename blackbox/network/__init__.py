"""The lane graph that every scenario becomes, how counts become one, and hand calculations on it."""
