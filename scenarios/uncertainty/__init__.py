"""Scenarios: how a case states them, and their numbers."""
