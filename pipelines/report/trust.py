"""How far a fit can be trusted, in words. They rest on the error that is expected of it next year."""

from pipelines.report.formats import amount, counted, level, percent, unit_name
from pipelines.tables.rows import Row

GOOD_ERROR, FAIR_ERROR = 0.2, 0.3
"""The largest expected errors of next year's total for which a fit is a good guide, and a fair one."""


def trust_sentences(fit: Row, metered: float, confidence: float) -> str:
    """For a row of ``fits`` that has a fit, whose reads add up to ``metered``."""
    reads = counted(fit["n_reads"] - fit["n_set_aside"], "read")
    if fit["n_set_aside"]:
        reads += f" ({fit['n_set_aside']:,} more set aside)"
    if fit["is_short_record"]:
        reads += f" that cover only {counted(fit['n_days'], 'day')}"
    error = fit["expected_annual_error"]
    if fit["is_nac_sensitive"]:
        unit = unit_name(fit["unit"])
        return (
            f"That figure is not sure. It rests on {reads} and discounts the unusual ones: it is "
            f"{amount(fit['nac'])} {unit} that way, and {amount(fit['nac_ordinary'])} with every read "
            f"counted in full. The meter recorded {amount(metered)} {unit} in these "
            f"{counted(fit['n_days'], 'day')}."
        )
    if error is None:
        return f"The fit rests on {reads}."
    guide = "a good" if error <= GOOD_ERROR else "a fair" if error <= FAIR_ERROR else "only a rough"
    reach = f"should be within {percent(max(100 * error, 1), 0)} of" if error < 1 else "could be far from"
    sure = f", with {level(confidence)} confidence" if error < 1 else ""
    return (
        f"The fit rests on {reads}, and is {guide} guide: next year's total {reach} what it predicts{sure}."
    )
