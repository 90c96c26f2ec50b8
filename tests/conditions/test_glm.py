"""The regression and its moderation, against answers got another way."""

import numpy as np
import pytest
import statsmodels.api as sm

from bison._conditions.design import Design, Units, indicators, interaction
from bison._conditions.glm import deviance, regress
from bison._conditions.quasi import moderated, sphericity


def test_the_regression_is_that_of_statsmodels():
    rng = np.random.default_rng(0)
    block, x, size = np.arange(18) // 3, rng.normal(size=(18, 2)), rng.lognormal(0, 1, 18)
    counts = rng.poisson(size * rng.lognormal(3, 1, (5, 18))).astype(float)
    means, slopes = regress(counts, size, Design.of(block, x[:, :1], x[:, 1:]), 0.2)
    for y, found, misfit in zip(counts, slopes, deviance(counts, means, 0.2), strict=True):
        family = sm.families.NegativeBinomial(alpha=0.2)
        other = sm.GLM(y, np.column_stack([indicators(block), x]), family, exposure=size).fit()
        assert found == pytest.approx(other.params[-2:], abs=5e-3)
        assert misfit == pytest.approx(other.deviance, abs=1e-3)


@pytest.mark.parametrize(("sample", "residual_df"), [(np.arange(6), 4 * 3), (np.arange(6) // 2, 2 * 3)])
def test_the_interaction_has_the_degrees_of_freedom_of_its_analysis_of_variance(sample, residual_df):
    design = interaction(Units(sample, np.arange(6) % 2, np.empty((6, 0))), np.arange(24) // 4, np.arange(24) % 4)
    assert (design.n_tested, design.residual_df) == (3, residual_df)


def test_moderation_recovers_the_prior():
    rng, df = np.random.default_rng(0), np.full(50_000, 4.0)
    observed = 2 * 8 / rng.chisquare(8, df.size) * rng.chisquare(df) / df
    variance, total_df = moderated(observed, df, rng.random(df.size))
    assert total_df[0] == pytest.approx(12, rel=0.06)
    np.testing.assert_allclose(variance, (8 * 2 + 4 * observed) / 12, rtol=0.08)


def test_sphericity_counts_the_rows_that_vary():
    residuals = np.random.default_rng(0).normal(size=(500, 8))
    assert sphericity(residuals, 8) == pytest.approx(1, abs=0.02)
    assert sphericity(residuals * (np.arange(8) < 4), 8) == pytest.approx(0.5, abs=0.02)
