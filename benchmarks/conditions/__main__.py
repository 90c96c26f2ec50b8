"""Rewrite the tables of docs/conditions.md: python -m benchmarks.conditions [simulated] [deseq] [synovium]."""

import logging
import sys
import warnings

from benchmarks._common import ROOT, fill, markdown
from benchmarks.conditions.simulated import beside_deseq, simulated
from benchmarks.conditions.synovium import dealt

STUDIES = {"simulated": simulated, "deseq": beside_deseq, "synovium": dealt}

logging.getLogger("bison").setLevel(logging.WARNING)
warnings.simplefilter("ignore")
for name in sys.argv[1:] or STUDIES:
    table = STUDIES[name]()
    print(markdown(table), end="\n\n", flush=True)
    fill(ROOT / "docs" / "conditions.md", {name: table})
