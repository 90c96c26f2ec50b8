"""Simulated and downloadable sections."""
