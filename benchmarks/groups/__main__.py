"""Rewrite the tables of docs/gene_calls.md: python -m benchmarks.groups [markers] [distinct] [shapes] [stray]."""

import sys

from benchmarks._common import ROOT, fill, markdown
from benchmarks.groups.shapes import distinct_table, marker_table, simulated_table
from benchmarks.groups.stray import stray_table

STUDIES = {"markers": marker_table, "distinct": distinct_table, "shapes": simulated_table, "stray": stray_table}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        table = STUDIES[name]()
        print(markdown(table), end="\n\n", flush=True)
        fill(ROOT / "docs" / "gene_calls.md", {name: table})
