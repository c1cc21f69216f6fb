"""What a solver talks to: a search, with its budget, its history and its scorer."""
