"""Find spatial domains and gene groups, and save the result and a figure in the current folder."""

import argparse
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt

import bison


def main() -> None:
    """Run on the file named on the command line, or on a simulated section."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "path", nargs="?", type=Path, help="an .h5ad file with counts and obsm['spatial'] (default: simulate a section)"
    )
    parser.add_argument("--n-domains", type=int, help="the number of domains (default: choose it)")
    parser.add_argument("--library-key", help="the obs column that names the sections, if there are several")
    arguments = parser.parse_args()
    if arguments.path and not arguments.path.is_file():
        parser.error(f"{arguments.path} is not a file. Give the path of an .h5ad file.")

    adata = ad.read_h5ad(arguments.path) if arguments.path else bison.datasets.tissue()
    bison.tl.bicluster(adata, arguments.n_domains, library_key=arguments.library_key)
    adata.write_h5ad("bison_result.h5ad")

    plt.switch_backend("agg")
    bison.pl.summary(adata, show=False)
    plt.savefig("bison_result.png", dpi=150)

    fit = adata.uns["bison"]["params"]
    print(f"{fit['n_domains']} domains, and {adata.var['bison_dg'].sum()} genes in {fit['n_groups']} groups.")
    print("Saved bison_result.h5ad and bison_result.png.")


if __name__ == "__main__":
    main()
