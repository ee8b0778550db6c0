"""A run from start to end: its actors, its method, its steps and their recording."""
