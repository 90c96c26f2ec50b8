"""Whether the gene calls and the chosen numbers can be trusted."""
