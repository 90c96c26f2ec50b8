"""Tests between conditions, on counts summed by sample and domain."""
