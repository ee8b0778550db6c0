"""Runs and studies in pictures: one HTML file each, which loads nothing from outside."""
