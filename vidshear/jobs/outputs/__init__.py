"""The files that one job makes: their names, their writers, and how they take the place of older ones."""
