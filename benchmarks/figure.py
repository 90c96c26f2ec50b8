"""The README's figure: a default fit of a Visium section of human cortex."""

import matplotlib.pyplot as plt

import bison
from benchmarks._common import FIGURES, load

if __name__ == "__main__":
    plt.switch_backend("agg")
    adata = load("dlpfc_151673")
    bison.tl.bicluster(adata, 7)
    bison.pl.summary(adata, show=False)
    plt.savefig(FIGURES / "cortex.png", dpi=110)
