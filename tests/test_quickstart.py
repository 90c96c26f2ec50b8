import runpy
import sys
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import pytest
from sklearn.metrics import adjusted_rand_score

import bison

SCRIPT = str(Path(__file__).parent.parent / "examples" / "quickstart.py")


@pytest.fixture
def quickstart(tmp_path, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [SCRIPT, *arguments])
        runpy.run_path(SCRIPT, run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


def test_it_saves_the_fit_of_a_file_and_a_figure(quickstart, capsys):
    bison.datasets.tissue(400, 60, n_domains=3, n_groups=2).write_h5ad("section.h5ad")
    quickstart("section.h5ad", "--n-domains", "3")
    result = ad.read_h5ad("bison_result.h5ad")
    assert adjusted_rand_score(result.obs["true_domain"], result.obs["bison_domain"]) > 0.85
    assert (plt.imread("bison_result.png")[..., :3] < 1).any(axis=2).mean() > 0.1
    assert "3 domains" in capsys.readouterr().out


def test_a_missing_file_is_named(quickstart, capsys):
    with pytest.raises(SystemExit):
        quickstart("absent.h5ad")
    assert "absent.h5ad is not a file" in capsys.readouterr().err
