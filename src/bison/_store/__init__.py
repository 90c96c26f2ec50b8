"""A result into an AnnData, and back."""
