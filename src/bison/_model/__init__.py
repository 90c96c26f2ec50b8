"""The block model and its sampler, on plain arrays."""
