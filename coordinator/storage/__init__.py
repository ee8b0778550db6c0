"""The slow timescale: what the energy left in each store is worth."""
