import numpy as np
import pytest
from scipy import stats

from prism_core.savings.uncertainty.formulas import (
    ErrorTerms,
    Linearized,
    error_terms,
    half_widths,
    lag_one_correlation,
)
from tests.prism_core.savings.builders import batch_of, ints, reads_between


def report_terms(s, m, rho=0.0, n=365, days_each=1):
    """Two parameters, and the same mean x in both periods, as in the report's tables."""
    m = np.atleast_1d(np.asarray(m, dtype=float))
    same = np.ones(len(m))
    return ErrorTerms(
        n_baseline=n * same,
        n_parameters=2 * same,
        n_reporting=m,
        reporting_days=m * days_each,
        rho=rho * same,
        model_variance=(s * m) ** 2 / n,
        noise_variance=s**2 * m,
        read_model_variance=2 * s**2 * m / n,
        read_rmse=s * same,
    )


@pytest.mark.parametrize(
    ("method", "part", "published"),
    [
        ("ols", "model", [13.2, 26.5, 39.7, 79.4, 160.9]),
        ("ols", "noise", [46.1, 65.2, 79.9, 113.0, 160.9]),
        ("ols", "total", [48.0, 70.4, 89.2, 138.1, 227.6]),
        ("ashrae", "total", [58.3, 82.4, 101.0, 142.8, 203.3]),
        ("ashrae_improved", "total", [48.0, 70.1, 88.6, 136.4, 224.7]),
    ],
)
def test_table_4_3_is_reproduced(method, part, published):
    widths = half_widths(method, report_terms(5.108, [30, 60, 90, 180, 365]), 0.9)
    assert getattr(widths, part) == pytest.approx(published, abs=0.2)


@pytest.mark.parametrize(
    ("noise", "rho", "published"),
    [(169, 0.537, [239, 308, 308, 435, 392, 433]), (1165, 0.695, [1648, 2747, 2747, 3885, 3513, 3883])],
)
def test_tables_4_4_and_4_5_are_reproduced(noise, rho, published):
    s = noise / stats.t.ppf(0.95, 363) / np.sqrt(365)
    terms = report_terms(s, 365, rho)
    ols = half_widths("ols", terms, 0.9)
    found = [half_widths("ols", report_terms(s, 365), 0.9).total, ols.model, ols.noise, ols.total]
    found += [half_widths(method, terms, 0.9).total for method in ("ashrae", "ashrae_improved")]
    assert np.ravel(found) == pytest.approx(published, rel=0.002)


def test_two_years_of_bills_take_the_monthly_polynomial_as_in_table_4_6():
    terms = report_terms(1.0, 24, n=24, days_each=30.4375)
    improved, plain = (half_widths(method, terms, 0.9).total for method in ("ashrae_improved", "ashrae"))
    assert improved / plain == pytest.approx(175_113 / 137_279, rel=1e-4)


def test_ecam_inflates_the_noise_but_not_the_model_error():
    plain, ecam = (
        half_widths("ols", report_terms(5, 90), 0.9),
        half_widths("ecam", report_terms(5, 90, 0.6), 0.9),
    )
    assert ecam.model == pytest.approx(plain.model)
    assert ecam.noise == pytest.approx(2 * plain.noise)


def line(x, y, coefficients, *extra):
    design = np.column_stack([np.ones(len(x)), x, *extra])
    reads = batch_of(reads_between(np.arange(len(x) + 1)), usage=y)
    return Linearized(reads, design[:, :2] @ coefficients, design, np.ones(len(x)))


@pytest.fixture
def regression():
    rng = np.random.default_rng(3)
    x, later = rng.uniform(10, 30, 40), rng.uniform(22, 40, 15)
    y = 50 + 5 * x + rng.normal(0, 4, 40)
    coefficients = np.polyfit(x, y, 1)[::-1]
    s = np.sqrt(((y - coefficients[0] - coefficients[1] * x) ** 2).sum() / 38)
    return x, y, later, coefficients, s


def test_the_matrix_form_equals_equation_2_and_the_toolkits_equation_24(regression):
    x, y, later, coefficients, s = regression
    terms = error_terms(line(x, y, coefficients), line(later, later, coefficients), ints(2))
    equation_2 = s * 15 / np.sqrt(40) * np.sqrt(1 + (x.mean() - later.mean()) ** 2 / x.var())
    each_read = stats.t.ppf(0.95, 38) * s * np.sqrt(1 + 1 / 40 + (later - x.mean()) ** 2 / (40 * x.var()))
    assert np.sqrt(terms.model_variance) == pytest.approx(equation_2)
    assert half_widths("imt", terms, 0.9).total == pytest.approx(np.linalg.norm(each_read))
    assert terms.read_rmse == pytest.approx(s / y.mean() * (coefficients @ [1, later.mean()]))


def test_parameters_that_the_baseline_cannot_determine_add_nothing(regression):
    x, y, later, coefficients, _ = regression
    plain = error_terms(line(x, y, coefficients), line(later, later, coefficients), ints(2))
    padded = error_terms(
        line(x, y, coefficients, 0 * x, 3 - x),
        line(later, later, coefficients, 0 * later, 3 - later),
        ints(2),
    )
    assert padded.model_variance == pytest.approx(plain.model_variance)


def test_autocorrelation_is_pearsons_and_never_negative():
    wave, zigzag = np.sin(np.arange(60) / 2), (-1.0) ** np.arange(60)
    reads = batch_of(*[reads_between(np.arange(61))] * 3, [])
    rho = lag_one_correlation(reads, np.concatenate([wave, zigzag, np.zeros(60)]))
    assert rho == pytest.approx([np.corrcoef(wave[1:], wave[:-1])[0, 1], 0, 0, 0])
