"""Finding, checking and streaming the counts."""
