"""Gene sets from a GMT file, a mapping or a long table, and why their names may not match the data's."""

import codecs
import csv
import gzip
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bison._messages import warn

GeneSets: TypeAlias = str | os.PathLike[str] | Mapping[str, Iterable[str]] | pd.DataFrame

_TABLE_COLUMNS = (("source", "target"), ("geneset", "genesymbol"))
_ID_KINDS = {"Ensembl ids": re.compile(r"ENS[A-Z]*G\d+(\.\d+)?"), "Entrez ids": re.compile(r"\d+")}
_WEIGHT = re.compile(r",\s*-?\d+(\.\d+)?$")
"""Enrichr's libraries write a gene as "CD4,1.0"."""


def read_gene_sets(gene_sets: GeneSets) -> dict[str, set[str]]:
    """Each set's genes, whatever form they came in."""
    if isinstance(gene_sets, str | os.PathLike):
        sets = _read_gmt(Path(gene_sets).expanduser())
    elif isinstance(gene_sets, pd.DataFrame):
        sets = _read_table(gene_sets)
    elif isinstance(gene_sets, Mapping):
        sets = {str(term): _members(term, genes) for term, genes in gene_sets.items()}
    else:
        raise TypeError(
            "`gene_sets` must be the path of a GMT file, a mapping from set names to genes, or a DataFrame with the "
            f"columns 'source' and 'target', not {type(gene_sets).__name__}."
        )
    if not any(sets.values()):
        raise ValueError("`gene_sets` holds no genes. Give at least one set that has some.")
    return sets


def name_mismatch(names: pd.Index, listed: set[str], var: pd.DataFrame) -> str | None:
    """The cause and the mend, if few of the data's gene `names` are among those `listed` in the gene sets."""
    own = set(names)
    shared = len(own & listed)
    in_any_case = len({name.upper() for name in own} & {name.upper() for name in listed})
    if shared >= 0.1 * min(len(own), len(listed)) and in_any_case <= 2 * shared:
        return None
    found = (
        f"Only {shared} of the {len(own):,} gene names in `adata` (such as {names[0]!r}) are among the "
        f"{len(listed):,} in `gene_sets` (such as {min(listed)!r})."
    )
    own_kind, listed_kind = _kind(own), _kind(listed)
    if own_kind != listed_kind:
        cause = f"The data has {own_kind} and the sets have {listed_kind}."
        mend = f"Put {listed_kind} in a column of `adata.var` and name it with `gene_symbols=`."
    elif in_any_case > 2 * shared:
        cause = f"Ignoring case, {in_any_case:,} match: this looks like mouse symbols (Mbp) against human ones (MBP)."
        mend = (
            "Use gene sets of the data's species, or put orthologues in a column of `adata.var` and name it with "
            "`gene_symbols=`. Changing the names' case is a rough stand-in for orthologues."
        )
    else:
        cause = "They may be of different species, or differ in a prefix or a version suffix."
        mend = "Put names like the sets' in a column of `adata.var` and name it with `gene_symbols=`."
    alternatives = {f"Pass `gene_symbols={column!r}`": var[column] for column in var}
    for advice, values in ({"Leave out `gene_symbols`": var.index} | alternatives).items():
        if not pd.api.types.is_numeric_dtype(values) and len(listed & set(map(str, values))) > 2 * shared:
            mend = f"{advice}, which matches more."
    return f"{found} {cause} {mend}"


def _kind(names: set[str]) -> str:
    for kind, pattern in _ID_KINDS.items():
        if sum(pattern.fullmatch(name) is not None for name in names) > len(names) / 2:
            return kind
    return "symbols"


def _members(term: object, genes: Iterable[object]) -> set[str]:
    if isinstance(genes, str | bytes) or not isinstance(genes, Iterable):
        raise TypeError(f"`gene_sets[{term!r}]` must be a list of gene names, not {type(genes).__name__}.")
    return {str(gene).strip() for gene in genes if not pd.isna(gene)} - {""}


def _read_table(table: pd.DataFrame) -> dict[str, set[str]]:
    for term, gene in _TABLE_COLUMNS:
        if term in table and gene in table:
            return {str(name): _members(name, genes) for name, genes in table.groupby(term, observed=True)[gene]}
    raise ValueError(
        "A `gene_sets` table needs one row for each gene of each set, with the set's name in the column 'source' and "
        f"the gene in 'target'. Its columns are {list(table.columns)}: rename two of them."
    )


def _read_gmt(path: Path) -> dict[str, set[str]]:
    if not path.is_file():
        raise FileNotFoundError(
            f"`gene_sets` names no file: {path}. Give the path of a GMT file; no library is downloaded by name."
        )
    sets: dict[str, set[str]] = {}
    descriptions, repeated = [], []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", _read_text(path)), start=1):
        fields = [_unquoted(field) for field in line.split("\t")]
        if not any(fields) or (fields[0].startswith("#") and not any(fields[1:])):
            continue
        if len(fields) < 2 or not fields[0]:
            raise ValueError(
                f"Line {number} of `gene_sets` ({path}) is not a set's name, a description and genes, separated by "
                f"tabs: {line[:60]!r}. Mend the line, or save the file as tab-separated text."
            )
        term, description, *genes = fields
        members = {_WEIGHT.sub("", gene) for gene in genes if gene}
        if sets.setdefault(term, members) != members:
            sets[term] |= members
            repeated.append(term)
        descriptions.append("" if description == term else description)
    if repeated:
        warn(f"{path} lists different genes under the same name, such as {repeated[0]!r}. Such sets were merged.")
    listed = set().union(*sets.values())
    if sum(description in listed for description in descriptions) > len(descriptions) / 2:
        warn(
            f"The second column of {path} seems to hold genes. A GMT file has a description there, so they were left "
            "out. Insert a column after the sets' names."
        )
    return sets


def _unquoted(field: str) -> str:
    """A field without padding, or the quotes that spreadsheets add."""
    field = field.strip().lstrip("\ufeff")
    return next(csv.reader([field], delimiter="\t"))[0].strip() if field[:1] == '"' == field[-1:] else field


def _read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} of `gene_sets` ({path}) is not {encoding.upper()} text: it has the byte "
            f"{data[error.start]:#04x}. Save the file as tab-separated text in UTF-8."
        ) from None
