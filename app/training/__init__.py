"""Learning storage values before a run, on several workers at once."""
