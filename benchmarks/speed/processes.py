"""Running today's code, or release 0.1.0, in processes of their own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

import h5py

from benchmarks._common import ROOT

RELEASE = "18929cb"
TODAY = {"PYTHONPATH": str(ROOT / "src")}


def python(*arguments: str, **variables: str) -> str:
    """The output of a new interpreter."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | variables, stdout=subprocess.PIPE, text=True, check=True).stdout


def release(folder: Path) -> dict[str, str]:
    """Unpack 0.1.0 from the repository's history, and give the variables with which it is imported."""
    archive = subprocess.run(["git", "-C", str(ROOT), "archive", RELEASE, "src"], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / RELEASE, filter="data")
    return {"PYTHONPATH": str(folder / RELEASE / "src")}


def simulate(path: Path, **design: Any) -> int:
    """Write a `datasets.tissue`, and give its non-zero counts."""
    python("-c", f"import bison; bison.datasets.tissue(**{design}).write_h5ad({str(path)!r})", **TODAY)
    with h5py.File(path) as file:
        return int(file["X/data"].size)


def one_fit(path: Path, version: dict[str, str] = TODAY, **options: Any) -> dict[str, Any]:
    """Seconds, peak memory in GB, ARI, a digest of the labels, and the seconds of each stage."""
    return json.loads(python(str(Path(__file__).with_name("one_fit.py")), str(path), json.dumps(options), **version))
