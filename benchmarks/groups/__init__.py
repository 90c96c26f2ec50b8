"""Gene groups as shapes, and a gene list that stray counts should not move."""
