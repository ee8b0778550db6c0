"""The files of a run: written step by step, and read back."""
