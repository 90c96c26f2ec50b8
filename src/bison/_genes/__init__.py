"""The choice of genes, and their groups given the domains."""
