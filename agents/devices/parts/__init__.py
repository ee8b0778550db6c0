"""Pieces of model that several devices share."""
