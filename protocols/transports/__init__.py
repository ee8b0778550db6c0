"""The ways in which messages travel: in one process, on Ray, or over a simulated network."""
