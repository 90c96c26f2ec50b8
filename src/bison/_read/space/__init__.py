"""Positions, sections and the graph of neighbours."""
