"""What a reader of a fuel's totals must know, in words."""

from collections.abc import Iterator

import numpy as np

from pipelines.evaluations.amounts import kinds_of
from pipelines.evaluations.rows import Row
from prism_core.arrays import Ints
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings import Evaluation, Exclusion, Fate, GroupSavings, SavingsOptions
from prism_core.savings.messages import is_seasonal, some_of
from prism_core.savings.program.outliers import is_doubtful, is_replaced

_DOMINANT_ONE_IN = 3
_NOTABLE_POINTS = 1.0
_CLEAR_WIDTHS = 1.5
"""A change is warned of when it lies this many half widths from zero, which chance seldom gives."""

_ESTIMATORS = {
    "headline": "Between the matched and unmatched estimates, with an interval that spans both.",
    "matching": "Each participant against the meters most like it in the baseline.",
    "adjusted_matching": "Matching, corrected by regression for the differences that remain.",
    "difference_in_differences": "Participants against an unmatched sample, in percent of predicted use.",
    "fixed_effects": "Monthly use regressed on the works, with a term for each meter and each month.",
    "lagged_use": "Monthly use regressed on the works and on the baseline's same month and its mean.",
    "placebo": "The same participants and comparison meters in the year before the works. It should be zero.",
}
_TRIAL = "Participants against the whole control group, in percent of predicted use."


def describe_estimator(name: str, options: SavingsOptions) -> str:
    is_trial = options.design == "randomized" and name in ("headline", "difference_in_differences")
    return _TRIAL if is_trial else _ESTIMATORS[name]


def note(evaluation: Evaluation, rows: Ints, group: GroupSavings, totals: Row) -> str | None:
    """Why a figure of ``totals`` is empty, and what the others rest on."""
    return "; ".join(_notes(evaluation, rows, group, totals)) or None


def _notes(evaluation: Evaluation, rows: Ints, group: GroupSavings, totals: Row) -> Iterator[str]:
    savings, n = evaluation.savings[rows], len(rows)
    matched = evaluation.placebos.participant[evaluation.placebos.years_back == 0]
    is_matched, size = np.isin(rows, matched), savings.measured.size
    if group.net is None and is_matched.any() and 2 * size[~is_matched].sum() >= size.sum() > 0:
        share = size[~is_matched].sum() / size.sum()
        yield f"no net savings: participants with {share:.0%} of the use have no like comparison meter"
    elif group.net is None and _has_unlike_pool(evaluation, totals):
        yield "no net savings: the meters with no project are too unlike the participants (see attrition)"
    elif group.net is None:
        yield "no net savings: too few comparison meters have this fuel and these dates (see attrition)"
    elif n_unmatched := (~is_matched).sum():
        yield f"participants with no like comparison meter on their dates take the average: {n_unmatched}"

    yield from _doubtful_meters(evaluation, rows, group, totals)
    if n_replaced := is_replaced(evaluation)[rows].sum():
        yield f"the works are taken to have ended the use of {n_replaced:,} of {n:,} meters, which read zero"
    yield from _missing_meters(evaluation, totals)
    days = savings.measured.terms.reporting_days
    if (is_part := days < FULL_YEAR_DAYS).any():
        shortest, longest = days[is_part].min(), days[is_part].max()
        length = f"{shortest:.0f} days" if shortest == longest else f"{shortest:.0f} to {longest:.0f} days"
        yield f"the totals are of a part year, of {length}, for {is_part.sum():,} of {n:,} participants"
    elif totals["metered_share"] < 0.97:
        yield f"the totals are of a part year: {1 - totals['metered_share']:.0%} of the days have no read"
    if n_seasonal := is_seasonal(savings).sum():
        yield f"a flat model over a part year may take the season for savings, for {n_seasonal:,} of {n:,}"
    if totals["n_annual"] == 0:
        yield f"no annual savings: they need {FULL_YEAR_DAYS} days of reads in each period and normal weather"
    elif totals["n_annual"] < n:
        yield f"annual savings are those of the {totals['n_annual']:,} whose reads cover the seasons"

    if n > 2 * _DOMINANT_ONE_IN and _DOMINANT_ONE_IN * size.max() > size.sum():
        name, share = evaluation.meters.name[savings.meter[size.argmax()]], size.max() / size.sum()
        yield f"{name} alone has {share:.0%} of the predicted use, so see the median too"


def _doubtful_meters(evaluation: Evaluation, rows: Ints, group: GroupSavings, totals: Row) -> Iterator[str]:
    """What the participants with outlying savings, or with zeros, do to the total, if that is notable."""
    savings, is_odd = evaluation.savings[rows], is_doubtful(evaluation)[rows]
    size, saved = savings.measured.size, group.net_by_meter if group.net else savings.avoided
    if not is_odd.any() or size[~is_odd].sum() == 0:
        return
    whole, rest = 100 * saved.sum() / size.sum(), 100 * saved[~is_odd].sum() / size[~is_odd].sum()
    if abs(whole - rest) > _NOTABLE_POINTS:
        by_effect = np.argsort(-np.abs(saved - rest / 100 * size)[is_odd], kind="stable")
        names = some_of(list(evaluation.meters.name[savings.meter[is_odd][by_effect]]))
        yield (
            f"{'net' if group.net else 'gross'} {totals['fuel']} savings are {whole:.1f}%, but {rest:.1f}% "
            f"without the outlying savings or zero reads of {names}"
        )


def _missing_meters(evaluation: Evaluation, totals: Row) -> Iterator[str]:
    """A closed gas account leaves only the heat pump's electricity to be counted."""
    enrolled, exclusion = evaluation.meters[evaluation.works.meter], evaluation.exclusion
    is_own = (enrolled.fuel == totals["fuel"]) & (enrolled.unit == totals["unit"])
    is_included = exclusion == Exclusion.included
    is_lost = ~is_included & (exclusion != Exclusion.combined_meters)
    if n_lost := (is_lost & is_own).sum():
        n_meters = n_lost + totals["n_participants"]
        yield f"the totals leave out {n_lost:,} of {n_meters:,} meters (see attrition)"
    halved = np.intersect1d(enrolled.building[is_included & is_own], enrolled.building[is_lost & ~is_own])
    if len(halved):
        yield f"buildings that count here, while another of their fuels has no savings: {len(halved):,}"


def _has_unlike_pool(evaluation: Evaluation, totals: Row) -> bool:
    return bool(((evaluation.fate == Fate.unlike) & (evaluation.meters.fuel == totals["fuel"])).any())


def warnings(evaluation: Evaluation, rows: Ints, group: GroupSavings, totals: Row) -> Iterator[str]:
    """What should make the reader doubt this fuel's net savings, or its money."""
    fuel, kind = totals["fuel"], (totals["fuel"], totals["unit"])
    for finding in _doubtful_meters(evaluation, rows, group, totals):
        yield f"{finding}; check that the works are the cause"
    for meter, points in group.dominant_comparisons.items():
        yield (
            f"comparison meter {evaluation.meters.name[meter]} alone moves net savings by {points:+.1f} "
            "percentage points; check its reads, and correct them or add an event"
        )
    if group.net is None and _has_unlike_pool(evaluation, totals):
        yield f"no net savings of {fuel}: the meters with no project are too unlike the participants"
    percent = {each.name: each.percent for each in evaluation.net.estimators.get(kind, ())}
    if placebo := percent.get("placebo"):
        value, low, high = placebo
        if abs(value) > max(_NOTABLE_POINTS, _CLEAR_WIDTHS * (high - low) / 2):
            yield (
                f"in the year before the works, participants' {fuel} {'fell' if value > 0 else 'rose'} "
                f"{abs(value):.1f}% against the comparison group's; net savings may be off by as much"
            )
    shifts, size = evaluation.net.corrections[rows], evaluation.savings.measured.size[rows]
    if group.net and (points := 100 * size @ (shifts.most - shifts.least) / size.sum()) > _NOTABLE_POINTS:
        yield (
            f"matched and unmatched estimates of net {fuel} savings differ by {points:.1f} percentage points "
            "beyond chance, because participants are not typical; the interval spans both"
        )
    unbalanced = [each.variable for each in evaluation.net.balance.get(kind, ()) if not each.is_balanced]
    if "log_use" in unbalanced:
        yield f"the {fuel} comparison group differs from the participants in size; see comparison_balance"


def other_fuels(evaluation: Evaluation) -> Iterator[str]:
    """Given the evaluation of fuels that projects does not name, a warning for each that clearly moved."""
    for (fuel, unit), rows in kinds_of(evaluation).items():
        group = evaluation.group(rows)
        value, low, high = (group.net or group.gross).total
        if abs(value) > _CLEAR_WIDTHS * (high - low) / 2:
            yield (
                f"participants' {fuel} is not in projects, and {'fell' if value > 0 else 'rose'} by "
                f"{abs(value):,.0f} {unit or 'units'}; building_savings has all fuels together"
            )
