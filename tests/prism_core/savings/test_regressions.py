import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from prism_core.savings.program.regressions import Panel, fixed_effects, lagged_use


@pytest.fixture(scope="module")
def panel():
    """Thirty meters in fifteen buildings, with staggered works, uneven weights and months lost."""
    rng = np.random.default_rng(0)
    unit, step = np.divmod(np.arange(30 * 24), 24)
    month, is_after, is_participant = 600 + step + 3 * (unit % 3), step >= 12, unit < 12
    use = rng.lognormal(3, 0.4, 30)[unit] * (1 + 0.3 * np.cos(month * np.pi / 6))
    use += (
        rng.normal(0, 1, len(unit))
        + is_after * rng.normal(0, 1, 15)[unit // 2]
        - 2 * is_after * is_participant
    )
    weight = rng.uniform(0.2, 1, 30)[unit] * rng.integers(28, 32, len(unit))
    return Panel(unit, unit // 2, month, is_after, is_participant, use, weight)[rng.random(len(unit)) > 0.1]


def by_statsmodels(formula, rows):
    rows = rows.assign(works=1.0 * (rows["is_after"] & rows["is_participant"]))
    clusters = {"groups": rows["building"].to_numpy(), "use_correction": False}
    fit = smf.wls(formula, rows, weights=rows["weight"]).fit(cov_type="cluster", cov_kwds=clusters)
    return fit.params["works"], fit.bse["works"]


def correction(n_rows, n_terms):
    """Stata's, in which the meters' own terms do not count because they lie within the clusters."""
    return np.sqrt(15 / 14 * (n_rows - 1) / (n_rows - n_terms))


def test_fixed_effects_agree_with_statsmodels(panel):
    rows = pd.DataFrame(vars(panel)).assign(period=2 * panel.month + panel.is_after)
    effect, error = by_statsmodels("use ~ works + C(unit) + C(period)", rows)
    error *= correction(len(rows), rows["period"].nunique() + 1)
    assert fixed_effects(panel)[:2] == pytest.approx((effect, error), rel=1e-6)
    assert effect == pytest.approx(-2, abs=3 * error)


def test_lagged_use_agrees_with_statsmodels(panel):
    rows = pd.DataFrame(vars(panel))
    before = rows.loc[~rows["is_after"], ["unit", "month", "use"]].rename(columns={"use": "lag"})
    mean = rows[~rows["is_after"]].groupby("unit").apply(lambda x: np.average(x["use"], weights=x["weight"]))
    rows = rows[rows["is_after"]].merge(
        before.assign(month=before["month"] + 12, mean=before["unit"].map(mean))
    )
    effect, error = by_statsmodels("use ~ works + C(month) + C(month):lag + C(month):mean", rows)
    error *= correction(len(rows), 3 * rows["month"].nunique() + 1)
    assert lagged_use(panel)[:2] == pytest.approx((effect, error), rel=1e-6)
