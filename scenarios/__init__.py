"""The case format, the readers of its series, and the bundled cases."""
