"""Tools: fit the model, label new sections, test gene sets."""
