"""From an AnnData and a call's arguments to checked arrays."""
