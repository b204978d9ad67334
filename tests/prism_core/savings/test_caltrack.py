from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
import statsmodels.api as sm

from prism_core.savings import SavingsOptions
from tests.prism_core.savings.builders import EDGES, WEATHER, batch_of, homes, ints, program_of

CALTRACK = SavingsOptions(preset="caltrack")


def by_the_book(station, start, end, usage, later):
    """The predicted total by the methods' own steps, one weighted regression to a candidate."""
    temp_f = WEATHER.take(np.array([station])).temp_f

    def degrees(sign, point, spans):
        days = (temp_f[a - WEATHER.first_day[0] : b - WEATHER.first_day[0]] for a, b in spans)
        return np.array([np.maximum(sign * (point - each), 0).mean() for each in days])

    spans, days, best = list(zip(start, end, strict=True)), end - start, (0.0, [], None)
    sides = [
        {None: None}
        | {p: x for p in range(30, 91) if (x := degrees(sign, p, spans)) @ days >= 20 * days.sum() / 365.25}
        for sign in (1, -1)
    ]
    root = np.sqrt(days)
    for heating, cooling in product(*sides):
        terms = [(sign, point) for sign, point in ((1, heating), (-1, cooling)) if point]
        if len(terms) == 2 and cooling < heating:
            continue
        x = np.column_stack([np.ones(len(days)), *(sides[sign < 0][point] for sign, point in terms)])
        if (np.linalg.lstsq(x * root[:, np.newaxis], usage / root)[0] > 0).all():
            fit = sm.WLS(usage / days, x, weights=days).fit()
            if best[2] is None or fit.rsquared_adj > best[0]:
                best = fit.rsquared_adj, terms, fit.params
    x = np.column_stack([np.ones(len(later)), *(degrees(*term, later) for term in best[1])])
    return x @ best[2] @ np.diff(later).ravel()


def test_the_preset_selects_the_model_that_the_methods_do():
    program = program_of(4, noise=0.1)
    found = program.evaluate(options=CALTRACK)
    assert len(set(found.savings.findings.model)) > 1
    assert set(found.savings.interval.method) == {"ashrae_improved"}
    for row, meter in enumerate(found.savings.meter):
        before, after = (reads[reads.participant == row] for reads in (found.examined.baselines, found.reads))
        later = list(zip(after.start_day, after.end_day, strict=True))
        expected = by_the_book(
            program.reads.station[meter], before.start_day, before.end_day, before.usage, later
        )
        assert found.savings.measured.predicted[row] == pytest.approx(expected)


def test_the_preset_cuts_the_baseline_at_365_days_and_drops_bills_that_are_off_their_cycle():
    edges = [EDGES[0] - 3, *EDGES[1:15], *EDGES[16:]]
    program = replace(homes(1), reads=batch_of(list(pairwise(edges))))
    usual, strict = program.evaluate(), program.evaluate(options=CALTRACK)
    assert [(len(each.examined.baselines), len(each.reads)) for each in (usual, strict)] == [
        (12, 11),
        (11, 10),
    ]
    assert strict.portfolio.left_out["caltrack"].days_within(ints(0), ints(EDGES[0]), ints(EDGES[-1])) == [61]
