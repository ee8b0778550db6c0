"""From devices to one sparse program for each window."""
