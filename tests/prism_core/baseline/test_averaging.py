"""The compiled blend against the same model written out with dense matrices."""

from itertools import product

import numpy as np
import pytest

from prism_core.baseline.averaging import Windows, blend
from prism_core.baseline.priors import PRIORS
from prism_core.baseline.terms import COOLING_REFS_F, HEATING_REFS_F, references, with_terms
from prism_core.models import FitOptions
from tests.prism_core.models.meters import MONTHS, WEATHER, cooling, heating, meter, noise

YEAR, MONTH = 365.25, 365.25 / 12
EDGES = np.append(MONTHS, MONTHS[1:] + 365)
START, END = EDGES[:-1].astype(float), EDGES[1:].astype(float)
KNOWN, LATER = slice(12), slice(12, None)


def covariances(rate, cv_rmse):
    """Of all 24 months under each account, without noise."""
    apart = np.subtract.outer(START + END, START + END) / 2
    years = np.round(apart / YEAR) * YEAR
    shared = np.minimum(END[:, None] - years, END) - np.maximum(START[:, None] - years, START)
    seasonal = PRIORS.season * np.exp(-np.floor(abs(apart - years) + 0.5) / PRIORS.season_days)
    seasonal += PRIORS.same_days * MONTH * shared.clip(0) / np.outer(END - START, END - START)
    seasonal /= 1 + (cv_rmse / PRIORS.erratic_cv) ** 2
    days = np.floor(abs(apart))
    level = PRIORS.level * np.exp(-days / PRIORS.level_days) + PRIORS.swing * np.exp(
        -days / PRIORS.swing_days
    )
    three, two = (((END - END[11] + n * MONTH) / (END - START)).clip(0, 1) * (END[11] >= END) for n in (3, 2))
    passing = PRIORS.passing_quarter * np.outer(three, three) + PRIORS.passing_two_months * np.outer(two, two)
    size = np.tile(rate, 2) / np.average(rate, weights=(END - START)[KNOWN])
    passing *= PRIORS.passing_flat + (1 - PRIORS.passing_flat) * np.outer(size, size)
    return seasonal, seasonal + level, seasonal + passing


def forms():
    """Each form's prior odds and columns, leaving out terms that rest on too few months."""

    def terms(degrees, refs_f, odds):
        totals = {ref_f: (degrees(EDGES, ref_f) * (END - START))[KNOWN] for ref_f in refs_f}
        return [
            (odds / len(refs_f), ref_f, degrees(EDGES, ref_f))
            for ref_f, total in totals.items()
            if total.sum() ** 2 >= 1.5 * (total**2).sum() > 0
        ]

    heats, cools = (
        terms(heating, HEATING_REFS_F, PRIORS.heating_odds),
        terms(cooling, COOLING_REFS_F, PRIORS.cooling_odds),
    )
    pairs = [(2 * h[0] * c[0], [h[2], c[2]]) for h, c in product(heats, cools) if h[1] <= c[1]]
    return [(1.0, []), *((odds, [column]) for odds, _, column in heats + cools), *pairs]


def slow_blend(rate, weight, driver, cv_rmse):
    predictions, likelihoods = [], []
    for covariance, odds in zip(
        covariances(rate, cv_rmse), (1, PRIORS.drifting_odds, PRIORS.passing_odds), strict=True
    ):
        variance = covariance[KNOWN, KNOWN] + np.diag(MONTH / (weight * (END - START)[KNOWN]))
        inverse, fixed, found = np.linalg.inv(variance), np.column_stack([np.ones(24), driver]), []
        for prior, columns in forms():
            x = np.column_stack([fixed, *columns])
            slopes = np.linalg.solve(x[KNOWN].T @ inverse @ x[KNOWN], x[KNOWN].T @ inverse @ rate)
            residual = rate - x[KNOWN] @ slopes
            if (slopes[2:] > 0).all():
                predicted = x[LATER] @ slopes + covariance[LATER, KNOWN] @ inverse @ residual
                found.append(
                    (prior * (residual @ inverse @ residual) ** (-PRIORS.form_power * 10), predicted)
                )
        weights, predicted = map(np.array, zip(*found, strict=True))
        volume = np.linalg.det(variance) * np.linalg.det(fixed[KNOWN].T @ inverse @ fixed[KNOWN])
        predictions.append(weights @ predicted / weights.sum())
        likelihoods.append(odds * (weights.sum() * volume**-PRIORS.form_power) ** PRIORS.account_power)
    return predictions[0], np.average(predictions, axis=0, weights=likelihoods)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_matches_generalised_least_squares_written_out(seed):
    rng = np.random.default_rng(seed)
    driver, weight = 5 + noise(24, seed + 10), rng.uniform(0.4, 1, 24)
    slopes = rng.uniform(0, 1, 2) * (seed % 3 > 0)
    rate = 20 + slopes @ [heating(EDGES, 57), cooling(EDGES, 68)] + driver + noise(24, seed)
    rate += seed // 3 * np.cumsum(noise(24, seed + 20))
    batch = meter(EDGES, rate, drivers=[driver])
    terms = references(batch)
    reads = with_terms(batch, WEATHER, FitOptions(drivers=("x",), level_drivers=("x",)), terms)
    window = Windows(*np.array([[0], [0], [12], [12], [24]]))
    found = blend(reads, rate, weight, reads, terms, window, cv_rmse=0.1)
    np.testing.assert_allclose(found, slow_blend(rate[KNOWN], weight[KNOWN], driver, 0.1), rtol=1e-5)
