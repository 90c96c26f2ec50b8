import gzip

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import bison
from bison._read.gene_sets import read_gene_sets

GENES = [f"GENE{j}" for j in range(200)]
SETS = {
    "first": GENES[5:30] + GENES[50:53] + ["ABSENT"],
    "second": GENES[25:60] + GENES[150:],
    "spread": GENES[::7],
    "tiny": GENES[:3],
}


@pytest.fixture
def fitted():
    """Groups of 30 and 40 genes. The last 20 genes were not tested, and the last 10 have no counts."""
    var = pd.DataFrame(index=GENES)
    var["bison_group"] = pd.Categorical(np.repeat(["1", "2", "0"], [30, 40, 130]))
    var["bison_pval"] = np.repeat([1e-6, 0.5, 1], [70, 110, 20])
    return ad.AnnData(
        np.zeros((2, 200)),
        var=var,
        varm={"bison_observed": np.repeat([[0, 3], [0, 0]], [190, 10], axis=0)},
        uns={"bison": {"format_version": 1, "params": {"n_domains": 2, "n_groups": 2}}},
    )


def test_results_equal_gseapys(fitted):
    gseapy = pytest.importorskip("gseapy")
    sets = {term: SETS[term] for term in ("first", "second", "spread")}
    table = bison.tl.enrich(fitted, sets)
    assert table["group"].tolist() == ["1"] * 3 + ["2"] * 3
    for group, ours in table.groupby("group"):
        genes = fitted.var_names[fitted.var["bison_group"] == group].tolist()
        theirs = gseapy.enrich(genes, sets, background=GENES[:180], outdir=None).results.sort_values("P-value")
        assert ours["term"].tolist() == theirs["Term"].tolist()
        assert [f"{row.n_overlap}/{row.n_term}" for row in ours.itertuples()] == theirs["Overlap"].tolist()
        assert ours["genes"].str.split(";").tolist() == theirs["Genes"].str.split(";").map(sorted).tolist()
        np.testing.assert_allclose(
            ours[["pval", "qval", "odds_ratio"]], theirs[["P-value", "Adjusted P-value", "Odds Ratio"]], rtol=1e-9
        )
    assert table.loc[0, "fold_enrichment"] == pytest.approx((25 / 30) / (28 / 180))


def test_the_published_models_background_is_the_genes_with_counts(fitted):
    del fitted.var["bison_pval"]
    assert set(bison.tl.enrich(fitted, SETS)["n_background"]) == {190}


def test_sets_without_overlap_count_in_the_adjustment_and_those_outside_the_limits_do_not(fitted):
    table = bison.tl.enrich(fitted, SETS, min_size=3, max_size=28).query("group == '2'")
    assert dict(zip(table["term"], table["n_overlap"], strict=True)) == {"spread": 5, "first": 3, "tiny": 0}
    np.testing.assert_allclose(table["qval"], false_discovery_control(table["pval"]))


def test_every_form_of_gene_sets_gives_the_same_table(fitted, tmp_path):
    path = tmp_path / "sets.gmt"
    path.write_text("".join("\t".join([term, "", *genes]) + "\n" for term, genes in SETS.items()))
    long = pd.DataFrame(
        [(term, gene, 1) for term in SETS for gene in SETS[term]], columns=["source", "target", "weight"]
    )
    for form in (path, str(path), long, pd.concat([long, long]).astype("category")):
        pd.testing.assert_frame_equal(bison.tl.enrich(fitted, form), bison.tl.enrich(fitted, SETS))


def test_genes_that_share_a_symbol_count_once(fitted):
    fitted.var["symbol"] = [GENES[6], *GENES[1:]]
    best = bison.tl.enrich(fitted, SETS, gene_symbols="symbol").iloc[0]
    assert best[["n_overlap", "n_group", "n_background"]].tolist() == [25, 29, 179]


def test_a_subset_is_its_own_background(fitted):
    table = bison.tl.enrich(fitted[:, 30:100], SETS)
    assert set(zip(table["group"], table["n_background"], strict=True)) == {("2", 70)}


def test_no_gene_group_gives_an_empty_table(fitted):
    with pytest.warns(UserWarning, match="nothing to test"):
        table = bison.tl.enrich(fitted[:, 70:], SETS)
    pd.testing.assert_frame_equal(table, bison.tl.enrich(fitted, SETS).iloc[:0])


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("Gene{}", "mouse symbols .* against human"),
        ("ENSG{:011}.2", "data has Ensembl ids and the sets have symbols"),
        ("{}", "data has Entrez ids"),
        ("GRCh38_GENE{}", "prefix"),
    ],
)
def test_names_that_do_not_match_are_explained(fitted, pattern, cause):
    fitted.var_names = [pattern.format(j) for j in range(200)]
    with pytest.raises(ValueError, match=cause):
        bison.tl.enrich(fitted, SETS)
    fitted.var["symbol"] = GENES
    with pytest.raises(ValueError, match="Pass `gene_symbols='symbol'`"):
        bison.tl.enrich(fitted, SETS)


def test_a_few_chance_matches_still_warn(fitted):
    fitted.var_names = GENES[:20] + [gene.title() for gene in GENES[20:]]
    with pytest.warns(UserWarning, match="mouse"):
        assert set(bison.tl.enrich(fitted, SETS)["term"]) == {"first"}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"gene_sets": "KEGG_2021_Human"}, FileNotFoundError, "no library is downloaded"),
        ({"gene_sets": GENES}, TypeError, "mapping from set names"),
        ({"gene_sets": {"a": "GENE1"}}, TypeError, "list of gene names"),
        ({"gene_sets": {"a": []}}, ValueError, "no genes"),
        ({"gene_sets": pd.DataFrame({"set": ["a"]})}, ValueError, "'source'"),
        ({"gene_sets": SETS, "min_size": 100}, ValueError, "3 to 65 genes"),
        ({"gene_sets": SETS, "min_size": 0}, ValueError, "`min_size`"),
        ({"gene_sets": SETS, "max_size": 2}, ValueError, "`max_size`"),
        ({"gene_sets": SETS, "key": "other"}, ValueError, "bison.tl.bicluster"),
    ],
)
def test_errors_name_the_cause(fitted, arguments, error, message):
    with pytest.raises(error, match=message):
        bison.tl.enrich(fitted, **arguments)


GMT = "T cell, naïve\tabout it\tCD3E\tCD4\nmyelin\t\tMBP\tPLP1\tMOBP\n"


@pytest.mark.parametrize(
    "content",
    [
        *(GMT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(GMT.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n \n\t\t\n", "\t\t\n", "\n# a note\n")),
        GMT.replace("\t", " \t ").rstrip().encode(),
        GMT.replace("T cell, naïve", '"T cell, naïve"').encode(),
        GMT.replace("CD4", "CD4,1.0\tCD4").encode(),
        GMT.encode("utf-8-sig") * 2,
        gzip.compress(GMT.encode(), mtime=0),
        GMT.encode("cp1252"),
        *(f"{top}\n{GMT}".encode() for top in ("name\tdescription\tgenes", "Term\tURL\tGene 1\tGene 2", "My sets\n")),
        GMT.replace("MBP\tPLP1\tMOBP", "MBP, PLP1,MOBP").encode(),
        '"T cell, naïve",about it,CD3E,CD4,\nmyelin,,MBP,PLP1,MOBP\n'.encode(),
        GMT.replace("\t", ";").encode(),
        GMT.replace("CD4", "CD4\0").encode(),
        ("\t" + GMT.replace("\n", "\n\t")).encode(),
    ],
    ids=range(25),
)
@pytest.mark.filterwarnings("error")
def test_untidy_gmt_files_read_as_clean_ones(content, tmp_path):
    (tmp_path / "sets.gmt").write_bytes(content)
    assert read_gene_sets(tmp_path / "sets.gmt") == {
        "T cell, naïve": {"CD3E", "CD4"},
        "myelin": {"MBP", "PLP1", "MOBP"},
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{GMT}a,b,CD4".encode(), "Line 3 .* separated by tabs"),
        (b"source,target,weight\na,CD4,1\n", "table with a row for each gene"),
        (b"a\tCD4\nb\tMBP\n", "holds no genes"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_an_unreadable_gmt_line_is_named(content, message, tmp_path):
    (tmp_path / "sets.gmt").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_gene_sets(tmp_path / "sets.gmt")


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("a\t\tX\na\t\tY\n", "merged", {"a": {"X", "Y"}}),
        ("a\tX\tY\nb\tY\tX\n", "second column", {"a": {"Y"}, "b": {"X"}}),
    ],
)
def test_a_doubtful_gmt_file_warns(text, message, expected, tmp_path):
    (tmp_path / "sets.gmt").write_text(text)
    with pytest.warns(UserWarning, match=message):
        assert read_gene_sets(tmp_path / "sets.gmt") == expected
