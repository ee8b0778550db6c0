"""The fast timescale: clearing a window's markets by prices."""
