"""AnnData in and out. Nothing below this layer knows AnnData."""
