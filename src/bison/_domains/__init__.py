"""Chains over the spots, and their pooled estimate."""
