"""GMT files, as they come from databases, editors and spreadsheets."""

import codecs
import csv
import gzip
import re
from pathlib import Path

from bison._messages import logger, warn

_Row = tuple[int, list[str]]
"""A line's number and its fields."""

_WEIGHTED = re.compile(r"([^,]*[^,\d\s][^,]*),\s*-?\d+(?:\.\d+)?|(\d+),\s*-?\d+\.\d+")
"""Enrichr's libraries write a gene as "CD4,1.0"."""

_HEADING = re.compile(
    r"((gene|gs|set|term|pathway|signature|standard|systematic|go|member|entrez|cell|type|name|id|symbol|list|marker"
    r"|description|desc|url|link|source|target|weight|unnamed|column|col|field|var|v|x)s?[\s_.:#-]*)*\d*",
    re.IGNORECASE,
)


def read_gmt(path: Path) -> dict[str, set[str]]:
    """Each set's genes. A line has a set's name, a description and its genes."""
    if not path.is_file():
        raise FileNotFoundError(
            f"`gene_sets` names no file: {path}. Give the path of a GMT file; no library is downloaded by name."
        )
    sets: dict[str, set[str]] = {}
    descriptions, repeated = [], []
    for number, fields in _without_heading(_rows(_read_text(path)), path):
        if len(fields) < 2 or not fields[0]:
            raise ValueError(
                f"Line {number} of `gene_sets` ({path}) is not a set's name, a description and genes, separated by "
                f"tabs: {' '.join(fields)[:60]!r}. Mend the line, or save the file as tab-separated text."
            )
        term, description, *cells = fields
        members = {gene for cell in cells for gene in _genes(cell)}
        if sets.setdefault(term, members) != members:
            sets[term] |= members
            repeated.append(term)
        descriptions.append("" if description == term else description)
    if repeated:
        warn(f"{path} lists different genes under the same name, such as {repeated[0]!r}. Such sets were merged.")
    listed = set().union(*sets.values())
    if sets and not listed:
        raise ValueError(
            f"`gene_sets` ({path}) holds no genes: a GMT file has them from the third column on, after a name and a "
            "description. Insert a column, or read a table with pandas and pass that."
        )
    if sum(description in listed for description in descriptions) > len(descriptions) / 2:
        warn(
            f"The second column of {path} seems to hold genes. A GMT file has a description there, so they were left "
            "out. Insert a column after the sets' names."
        )
    return sets


def _genes(cell: str) -> list[str]:
    if weighted := _WEIGHTED.fullmatch(cell):
        cell = weighted[1] or weighted[2]
    return [gene.strip() for gene in re.split(r"[,;|]", cell) if gene.strip()]


def _rows(text: str) -> list[_Row]:
    """The lines that hold anything but a comment. Without tabs, the separator is a spreadsheet's."""
    lines = [line.lstrip("\ufeff") for line in re.split(r"\r\n|\r|\n", text.replace("\0", ""))]
    if "\t" in text:
        table = [[_unquoted(field) for field in line.split("\t")] for line in lines]
    else:
        tables = ([next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines] for mark in ";,")
        table = max(tables, key=lambda rows: sum(len(fields) > 2 for fields in rows))
    rows = [(number, [field.strip() for field in fields]) for number, fields in enumerate(table, start=1)]
    while any(any(row) for _, row in rows) and not any(any(row[:1]) for _, row in rows):
        rows = [(number, row[1:]) for number, row in rows]  # A spreadsheet's empty first column.
    return [(number, row) for number, row in rows if any(row) and not (row[0].startswith("#") and not any(row[2:]))]


def _without_heading(rows: list[_Row], path: Path) -> list[_Row]:
    """From the first set on: a title has no genes, and a header has only words such as "name" and "gene 1"."""
    for at, (_, fields) in enumerate(rows):
        words = [field.lstrip("# ") for field in fields]
        if [word.lower() for word in words[:2]] in (["source", "target"], ["geneset", "genesymbol"]):
            raise ValueError(
                f"`gene_sets` ({path}) is a table with a row for each gene, not a GMT file. Read it with "
                "`pandas.read_csv`, and pass the DataFrame."
            )
        header = any(words[1:2]) and all(_HEADING.fullmatch(word) for word in words) and not words[0][-1:].isdigit()
        numbered = [re.sub(r"^\D*", "", word) for word in words]
        counted = any(numbered == [str(n + first) for n in range(len(words))] for first in (0, 1))
        if any(fields[2:]) and not (at < len(rows) - 1 and (header or counted)):
            if at:
                logger.info(f"The sets of {path} begin in line {rows[at][0]}; what is above is taken for a heading.")
            return rows[at:]
    return rows


def _unquoted(field: str) -> str:
    """A field without padding, or the quotes that spreadsheets add."""
    field = field.strip()
    return next(csv.reader([field], delimiter="\t"))[0] if field[:1] == '"' == field[-1:] else field


def _read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"`gene_sets` ({path}) is a workbook or an archive. Save it as tab-separated text.")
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
        if encoding != "utf-8":
            raise ValueError(
                f"`gene_sets` ({path}) is not whole {encoding.upper()} text: {error.reason}. Save the file as "
                "tab-separated text in UTF-8."
            ) from None
    # Genes' names are ASCII in every code page, so a wrong guess can only misspell a set's name.
    logger.info(f"{path} is not UTF-8, and is read as Windows-1252. If the sets' names look wrong, save it as UTF-8.")
    return data.decode("cp1252", errors="replace")
