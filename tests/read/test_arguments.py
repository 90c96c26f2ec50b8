"""Arguments that are not data."""

import os

import numpy as np
import pytest

from bison import _limits
from bison._arrays.inputs import SAMPLER_DEFAULTS, TOP_GENES
from bison._arrays.priors import Priors
from bison._read.arguments import check_key, check_sizes, read_n_jobs, read_n_top_genes, read_settings


def read(**changes):
    unset = dict.fromkeys(["n_domains", "n_groups", "smoothing", "priors", "n_chains", "n_iter", "burn_in"])
    return read_settings(**{**unset, "model": "robust", "fdr": 0.05, "rng": 0, **changes})


@pytest.mark.parametrize("model", ["robust", "published"])
def test_defaults_follow_the_model(model):
    settings = read(model=model)
    assert (settings.n_chains, settings.n_iter) == SAMPLER_DEFAULTS[model]
    assert settings.burn_in == settings.n_iter // 2
    assert (settings.n_domains, settings.n_groups, settings.smoothing, settings.priors) == (None, None, None, Priors())
    assert read_n_top_genes(None, model) == TOP_GENES[model]


@pytest.mark.parametrize(
    ("given", "expected"),
    [(1, (1,)), (np.uint8(4), (4,)), (4.0, (4,)), (np.array(4), (4,)), (range(2, 5), (2, 3, 4)), ([5, 2, 5], (2, 5))],
)
def test_candidates_become_ascending_ints(given, expected):
    settings = read(n_domains=given, n_groups=given)
    assert settings.n_domains == settings.n_groups == expected
    assert {type(number) for number in settings.n_domains} == {int}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "Robsut"}, "`model`.*Did you mean 'robust'"),
        ({"model": None}, "`model` must be 'published' or 'robust'"),
        ({"n_domains": 0}, "n_domains.*at least 1"),
        ({"n_domains": 2.5}, "n_domains.*whole"),
        ({"n_domains": True}, "n_domains.*whole"),
        ({"n_domains": "auto"}, "n_domains.*None to choose"),
        ({"n_domains": []}, "n_domains.*candidates"),
        ({"n_domains": _limits.MAX_DOMAINS + 1}, "n_domains.*limit"),
        ({"n_groups": range(1, 10**12)}, "n_groups.*limit"),
        ({"n_groups": [2, -1]}, "n_groups.*at least 1"),
        ({"smoothing": -1}, "smoothing.*at least 0"),
        ({"smoothing": np.nan}, "smoothing.*finite"),
        ({"smoothing": "1"}, "smoothing.*number"),
        ({"fdr": 5}, "fdr.*0.05"),
        ({"fdr": 0}, "fdr.*above 0"),
        ({"n_chains": _limits.MAX_CHAINS + 1}, "n_chains.*limit"),
        ({"n_iter": np.int64(2**62)}, "n_iter.*limit"),
        ({"n_iter": np.inf}, "n_iter.*whole"),
        ({"n_iter": 10, "burn_in": 10}, "burn_in=10.*n_iter=10"),
        ({"burn_in": -1}, "burn_in.*at least 0"),
        ({"priors": {"gamma": 2}}, "priors.*bison.Priors"),
        ({"priors": Priors(b=[1, 2]), "n_domains": 3}, "priors.b.*n_domains=2"),
        ({"priors": Priors(b=[1, 2])}, "priors.b.*n_domains=2"),
        ({"rng": -1}, "rng.*at least 0"),
        ({"rng": 0.5}, "rng.*Generator"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(**changes)


def test_one_abundance_for_each_domain():
    assert read(priors=Priors(b=[1, 2]), n_domains=2).priors.b == (1, 2)


def test_seeds():
    assert [read(rng=seed).seed for seed in (0, np.int64(7), 2**63 - 1)] == [0, 7, 2**63 - 1]
    for make in (lambda i: 2**63 + i, lambda i: 10**60 + i, np.random.SeedSequence, np.random.default_rng):
        first, again, other = (read(rng=make(i)).seed for i in (0, 0, 1))
        assert first == again != other
        assert type(first) is int
        assert 0 <= first < 2**63
    assert read(rng=None).seed != read(rng=None).seed


def test_n_jobs(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 5}, raising=False)
    assert [read_n_jobs(n) for n in (None, -1, 1, 8)] == [3, 3, 1, 8]
    for bad in (0, -2, 1.5, "all"):
        with pytest.raises((TypeError, ValueError), match="n_jobs"):
            read_n_jobs(bad)


def test_n_top_genes():
    assert read_n_top_genes(30, "robust") == 30
    with pytest.raises(ValueError, match="n_top_genes"):
        read_n_top_genes(0, "robust")


@pytest.mark.parametrize("key", ["", "a/b", "..", "a\n", "spatial", None, 3])
def test_keys_that_would_do_harm(key):
    check_key("bison K=4.5")
    with pytest.raises((TypeError, ValueError), match="key_added"):
        check_key(key)


def test_more_clusters_than_members():
    check_sizes(read(n_domains=5, n_groups=3), n_spots=5, n_genes=3)
    with pytest.raises(ValueError, match=r"n_domains.*only 5 spots"):
        check_sizes(read(n_domains=[2, 6]), n_spots=5, n_genes=3)
    with pytest.raises(ValueError, match=r"n_groups.*only 3 genes"):
        check_sizes(read(n_groups=4), n_spots=5, n_genes=3)
