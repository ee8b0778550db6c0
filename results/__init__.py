"""The run folder: writing it, auditing what goes into it, and reading it back."""
