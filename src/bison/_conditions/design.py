"""Which effects a comparison fits, and which of them it tests."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Units:
    """The replicates: one for each sample in each of its conditions. Condition 0 is the reference."""

    sample: np.ndarray
    condition: np.ndarray
    covariates: np.ndarray
    """Units by columns of numbers."""

    def __getitem__(self, rows: np.ndarray) -> "Units":
        return Units(self.sample[rows], self.condition[rows], self.covariates[rows])

    @property
    def repeated(self) -> np.ndarray:
        """Whether each unit's sample is also in another condition."""
        return np.bincount(self.sample)[self.sample] > 1

    @property
    def paired(self) -> bool:
        """Whether to compare within samples. That gives up those seen once, so they must be no more than the rest."""
        n_repeated = np.unique(self.sample[self.repeated]).size
        return n_repeated >= max(2, (~self.repeated).sum())


@dataclass(frozen=True)
class Design:
    """A linear model with an intercept for each block. Its columns are independent, and the tested ones come last."""

    block: np.ndarray
    columns: np.ndarray
    n_tested: int

    @classmethod
    def of(cls, block: np.ndarray, nuisance: np.ndarray, tested: np.ndarray) -> "Design":
        """Centre the columns within blocks, and drop each that the earlier ones explain."""
        block = np.unique(block, return_inverse=True)[1]
        member, columns = indicators(block), np.column_stack([nuisance, tested]).astype(float)
        columns -= member @ (member.T @ columns / member.sum(axis=0)[:, None])
        basis, kept = np.empty((len(block), 0)), []
        for j, column in enumerate(columns.T):
            rest = column - basis @ (basis.T @ column)
            if (norm := np.linalg.norm(rest)) > 1e-6:
                basis = np.column_stack([basis, rest / norm])
                kept.append(j)
        return cls(block, columns[:, kept], sum(j >= nuisance.shape[1] for j in kept))

    @property
    def residual_df(self) -> int:
        """The degrees of freedom that are left to measure the variation between samples."""
        return int(len(self.block) - (self.block.max() + 1) - self.columns.shape[1])

    @property
    def testable(self) -> bool:
        """Whether there is an effect to test, and variation to test it against."""
        return self.n_tested > 0 and self.residual_df > 0

    def null(self) -> "Design":
        """The model without the tested effects."""
        return Design(self.block, self.columns[:, : -self.n_tested], 0)


def indicators(codes: np.ndarray) -> np.ndarray:
    """A column of 0 and 1 for each value that occurs."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def contrast(units: Units, condition: int) -> tuple[np.ndarray, Design] | None:
    """The units that compare a condition with the reference, and their model. None if either has under two."""
    rows = np.flatnonzero(np.isin(units.condition, [0, condition]))
    if min((units.condition == c).sum() for c in (0, condition)) < 2:
        return None
    if paired := units[rows].paired:
        rows = rows[units[rows].repeated]
    used = units[rows]
    return rows, Design.of(used.sample * paired, used.covariates, used.condition[:, None] == condition)


def interaction(units: Units, unit: np.ndarray, domain: np.ndarray) -> Design:
    """Condition × domain, for rows of a unit and a domain. Units, and covariates in each domain, have own effects."""
    rows, where = units[unit], indicators(domain)

    def by_domain(columns: np.ndarray) -> np.ndarray:
        return (columns[:, :, None] * where[:, None]).reshape(len(where), -1)

    tested, covariates = by_domain(indicators(rows.condition)), by_domain(rows.covariates)
    if units[np.unique(unit)].paired:
        block = rows.sample * (domain.max() + 1) + domain
        return Design.of(block, np.column_stack([indicators(unit), covariates]), tested)
    return Design.of(unit, np.column_stack([where, covariates]), tested)
