"""The case format, and a case made ready to run."""
