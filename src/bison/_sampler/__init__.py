"""The exact core, to be read beside the paper."""
