"""The design of a study, read from `obs` and checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bison._conditions.design import Units, contrast, indicators
from bison._messages import logger
from bison.get._samples import column_names, combine, read_categories, read_column, read_samples, varies


@dataclass(frozen=True)
class Study:
    """Who is compared with whom."""

    unit: np.ndarray
    """Each spot's position in `units`."""
    units: Units
    samples: list[str]
    conditions: list[str]
    """The reference first."""


def read_study(obs: pd.DataFrame, condition_key: str, sample_key: str, reference: Any, covariates: Any) -> Study:
    """The study, or an error that says why its conditions cannot be compared."""
    samples, conditions = read_samples(obs, sample_key), read_categories(obs, condition_key, "condition_key")
    names = list(conditions.categories)
    if len(names) < 2:
        raise ValueError(f"`condition_key={condition_key!r}` has only {names[0]!r}. A comparison needs two conditions.")
    if reference is not None:
        if str(reference) not in names:
            raise ValueError(f"`reference={reference!r}` is not a value of {condition_key!r}. Choose among {names}.")
        names.sort(key=lambda name: name != str(reference))
    condition = conditions.reorder_categories(names).codes.astype(np.intp)
    unit, first = combine(samples.codes, condition)
    units = Units(samples.codes[first].astype(np.intp), condition[first], np.empty((len(first), 0)))
    if alone := [name for name, n in zip(names, np.bincount(units.condition), strict=True) if n < 2]:
        raise ValueError(
            f"Each condition needs at least two replicates, but {alone[:10]} of {condition_key!r} "
            f"{'has' if len(alone) == 1 else 'have'} one sample in `sample_key={sample_key!r}`. With one, a condition "
            "cannot be told from that patient, and spots or sections cannot stand in. Add samples, or drop or merge "
            "that condition."
        )
    wanted = [] if covariates is None else column_names(covariates, "covariates")
    columns = {name: _covariate(obs, name, unit, first) for name in wanted}
    for c in range(1, len(names)):
        _check_contrast(units, columns, c, names)
    return Study(unit, _adjusted(units, list(columns.values())), list(samples.categories), names)


def _covariate(obs: pd.DataFrame, name: str, unit: np.ndarray, first: np.ndarray) -> np.ndarray:
    column = read_column(obs, name, "covariates")
    if varies(column, unit, first).any():
        raise ValueError(
            f"The covariate {name!r} varies within a sample and condition. A sample's spots are summed, so a covariate "
            "must be constant there, like age or sex. Summarise it for each sample, or leave it out."
        )
    if column.dtype.kind not in "iuf":
        return indicators(pd.factorize(column.iloc[first])[0])
    values = column.iloc[first].to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"The covariate {name!r} has infinite values. Replace them, or leave it out.")
    return ((values - values.mean()) / (values.std() or 1))[:, None]


def _adjusted(units: Units, columns: list[np.ndarray]) -> Units:
    return replace(units, covariates=np.column_stack([units.covariates, *columns]))


def _check_contrast(units: Units, covariates: dict[str, np.ndarray], c: int, names: list[str]) -> None:
    pair = f"{names[c]!r} against {names[0]!r}"
    for chosen in [*([name] for name in covariates), list(covariates)]:
        found = contrast(_adjusted(units, [covariates[name] for name in chosen]), c)
        assert found is not None
        rows, design = found
        if not design.n_tested:
            raise ValueError(
                f"The condition is confounded with `covariates` {chosen}: they alone tell {names[c]!r} from "
                f"{names[0]!r}, so no test can separate their effect from the condition's. Leave that out of "
                "`covariates`, and read the result as the effect of both."
            )
    if design.residual_df < 1:
        raise ValueError(
            f"`covariates` {list(covariates)} leave no replicates for {pair}: its {len(rows)} samples are used up by "
            "the effects to fit. Use fewer covariates, or more samples."
        )
    both = units[np.isin(units.condition, [0, c])]
    n_pairs, n_single = both.repeated.sum() // 2, (~both.repeated).sum()
    if both.paired:
        rest = f", leaving out the {n_single} with only one" if n_single else ""
        logger.info(f"Comparing {pair} within the {n_pairs} samples that have both{rest}.")
    else:
        rest = f" Too few have both conditions ({n_pairs}) to compare within samples." if n_pairs else ""
        logger.info(f"Comparing {pair}: {(both.condition == c).sum()} samples and {(both.condition == 0).sum()}.{rest}")
