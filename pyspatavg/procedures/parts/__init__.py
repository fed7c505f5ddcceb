"""Models with parts: their fit by simulation, their average, and the search for the parts that a pattern needs."""
