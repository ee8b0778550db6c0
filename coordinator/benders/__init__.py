"""Deciding over scenarios, by Benders decomposition or in one solve."""
