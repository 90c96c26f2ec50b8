"""Choosing the numbers of domains and groups, and testing genes."""
