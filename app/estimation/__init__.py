"""Estimating how factories respond to incentives, from the sum of their meters."""
