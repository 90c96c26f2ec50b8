"""Whole fits, from checked arrays to a result: the model and its selection put together."""
