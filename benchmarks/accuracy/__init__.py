"""Domains against the annotations."""
