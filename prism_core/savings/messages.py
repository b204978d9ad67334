"""An evaluation's reasons, notes and flags, in the words that the tables give them."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings.fates import Exclusion, Fate
from prism_core.savings.options import Rule
from prism_core.savings.program.outliers import outlying_share, zeros_share
from prism_core.savings.results import Evaluation, Savings
from prism_core.savings.uncertainty.calibration import meters_needed

POOR_CV_RMSE = 0.25
"""ASHRAE Guideline 14's limit for a baseline model of energy with a year or more of reporting."""

POOR_DAILY_CV_RMSE = 0.75
"""Single days scatter about three times as widely as their months do."""

LARGE_BALANCE = 0.1

EXTRAPOLATED_SHARE = 0.04
"""Most years have a few days colder or hotter than the last. It is flagged if it adds this share of use."""

_SHOWN_METERS = 3

WARNED_FLAGS = {
    "weather_outside_baseline": "the reporting weather lies outside the baseline's",
    "driver_outside_baseline": "a driver's reporting values lie outside the baseline's",
    "baseline_read_set_aside": "a baseline read was set aside as wrong",
    "implausible_baseline_read": "a baseline read is probably mistyped",
    "large_balance": "savings rest on baseline reads that the model does not explain",
    "baseline_step_change": "no event explains a step in baseline use",
    "reporting_step_change": "no event explains a step in reporting use",
    "implausible_read": "savings rest on a read that is probably mistyped",
    "stopped_meter": "days of zeros are left out as a stopped meter",
    "zero_reads": "savings rest on reads of zero",
    "new_export": "savings include new exports, as from solar panels,",
    "combined_meters": "the reads of a new meter are added to those of an old one",
    "seasonal_part_year": "a flat model over a part year may take the season for savings",
    "other_project": "savings may be shared with another program",
}
"""The flags that also show in the run's summary and in ``data_issues``."""

_COMBINED = "its reads are added to those of a meter in its building that it replaces, or shares a load with"
_STOPPED = "it reads zero for weeks when it should have been running, and no works explain that"
_EXPORTS = "it begins to export, as with new solar panels"
_IMPLAUSIBLE = "one reporting read is so high that it is probably a mistake"
_DAY_RULES = {
    "event": "an event leaves out some of its days",
    "shared_event": "it loses the days that events leave out of the meters that it is compared with",
    "catch_up_read": "a read that follows a gap is left out, as it seems to hold the gap's use too",
    "caltrack": "CalTRACK leaves out zero electricity, and bills that are off their cycle",
}

PARTICIPANT_RULES = {
    "unknown_building": "projects names a building that has no meters (counted as one)",
    "unknown_meter": "the meter is in neither meters nor reads",
    Exclusion.combined_meters.name: _COMBINED,
    Exclusion.no_reads.name: "the meter has no reads near these dates",
    Exclusion.no_weather.name: "none of its reads has temperatures and drivers",
    **_DAY_RULES,
    Exclusion.stopped_meter.name: _STOPPED,
    Exclusion.short_baseline.name: "too many days of the baseline have no usable read",
    Exclusion.baseline_left_out.name: "events leave out more than half of the baseline",
    Exclusion.short_reporting.name: "too few days of usable reads after the works",
    Exclusion.new_export.name: _EXPORTS,
    Exclusion.not_fitted.name: "the baseline has too few reads for the model",
    Exclusion.constant_driver.name: "a driver that was constant in the baseline changed, to unknown effect",
    Exclusion.implausible_read.name: _IMPLAUSIBLE,
    Exclusion.included.name: "has savings",
}

COMPARISON_RULES = {
    Fate.combined_meters.name: _COMBINED,
    Fate.shares_building.name: "shares a building with a participant",
    Fate.not_listed.name: "comparisons does not list it for this program",
    Fate.has_project.name: "has a project in another program",
    Fate.other_fuel_or_unit.name: "no participant with savings has its fuel, in a unit that it converts to",
    Fate.other_attributes.name: "no participant with savings has its values of the attributes in match_on",
    **_DAY_RULES,
    Fate.short_baseline.name: "too many days of the participants' baseline have no usable read",
    Fate.short_reporting.name: "too many days of the participants' reporting period have no usable read",
    Fate.project_in_period.name: "its building had works within the participants' dates",
    Fate.unlike.name: "it is nothing like any participant, in size or in how its use follows the weather",
    Fate.not_matched.name: "other meters are nearer matches",
    Fate.stopped_meter.name: _STOPPED,
    Fate.new_export.name: _EXPORTS,
    Fate.not_fitted.name: "the baseline has too few reads for the model, or a constant driver later changed",
    Fate.implausible_read.name: _IMPLAUSIBLE,
    Fate.included.name: "matched to a participant",
}

_WARNED_RULES = {
    "implausible_read": "for a read that is probably mistyped",
    "stopped_meter": "for weeks of zeros that look like a stopped meter",
    "new_export": "for new exports, as from solar panels",
}

_NO_DRIFT = "leaves out year-to-year drift, so the true uncertainty is likely to be larger"
_SOURCES = {
    "same_fuel": "sized from the errors of {} meters with no project over the same dates",
    "all_fuels": "sized from the errors of {} meters with no project over the same dates, with fuels pooled",
    "all_dates": "sized from the errors of {} meters with no project, over any participant's dates",
    "earlier_years": "sized from {} errors in the participants' earlier years, for want of other meters",
}


class Flag(NamedTuple):
    """A reason to look twice at the savings in row ``participant``."""

    participant: int
    code: str
    message: str
    day: int | None = None


def reasons(evaluation: Evaluation) -> list[str | None]:
    """Per meter with a project, why it has no savings."""
    options, found = evaluation.options, []
    joined_names = evaluation.meters.name[evaluation.joined_to[evaluation.works.meter]]
    for code, missing_days, joined_to in zip(
        evaluation.exclusion, evaluation.missing_baseline_days, joined_names, strict=True
    ):
        reason = PARTICIPANT_RULES[Exclusion(code).name]
        if code == Exclusion.short_baseline:
            reason += f": {missing_days} of {options.baseline_days}"
            reason += f", where max_missing_days allows {options.allowed_missing_days:.0f}"
        elif code == Exclusion.short_reporting:
            reason += f": min_reporting_days asks for {options.min_reporting_days}"
        elif code == Exclusion.combined_meters:
            reason += f"; see the savings of {joined_to}"
        elif Exclusion(code).name in get_args(Rule):
            reason += "; if its reads are right and should count, add it to trusted_meters"
        found.append(None if code == Exclusion.included else reason)
    return found


def interval_notes(evaluation: Evaluation) -> list[str]:
    """Per participant, what its headline interval rests on."""
    savings = evaluation.savings
    is_fallback = evaluation.options.interval == "calibrated"
    plain = (
        "too few meters or earlier years to calibrate on; this formula " if is_fallback else ""
    ) + _NO_DRIFT
    rows = zip(savings.interval.method, savings.calibration.source, savings.calibration.n_errors, strict=True)
    return [
        _SOURCES[source].format(count) if method.startswith("calibrated") else plain
        for method, source, count in rows
    ]


def is_seasonal(savings: Savings) -> Bools:
    """Per participant, whether a model with no weather term predicts only a part of the year."""
    found: Bools = (savings.measured.terms.reporting_days < FULL_YEAR_DAYS) & (
        savings.findings.model == "mean"
    )
    return found


def flags(evaluation: Evaluation, borrowed_days: Ints) -> list[Flag]:
    """Every flag, in order of participant. ``borrowed_days`` counts each one's filled temperatures."""
    return sorted(_flags(evaluation, borrowed_days), key=lambda flag: flag.participant)


def _flags(evaluation: Evaluation, borrowed_days: Ints) -> Iterator[Flag]:
    savings = evaluation.savings
    found, days = savings.findings, savings.measured.terms.reporting_days
    for period, steps in (("baseline", found.baseline_step), ("reporting", found.reporting_step)):
        for row in np.flatnonzero(np.isfinite(steps.day)).tolist():
            day, unit = int(steps.day[row]), evaluation.meters.unit[savings.meter[row]] or "units"
            size = np.format_float_positional(steps.per_day[row], 3, fractional=False, trim="-", sign=True)
            message = (
                f"use steps by {size} {unit} a day near {np.datetime64(day, 'D')}, in the {period} period, "
                "and no event explains it; if it is not the project's doing, add it to events"
            )
            yield Flag(row, f"{period}_step_change", message, day)
    is_daily = days < 2 * savings.measured.terms.n_reporting
    n_combined = np.bincount(evaluation.joined_to, minlength=len(evaluation.meters))[savings.meter] - 1
    outlying, zeros = outlying_share(evaluation), zeros_share(evaluation)
    checks = {
        "outlying_savings": (
            outlying != 0,
            "its savings differ from the median participant's by {:+.0%} of its use, and count; if the works "
            "are not the cause, correct its reads or add an event",
            outlying,
        ),
        "zero_reads": (
            zeros != 0,
            "reads of zero count as real, and move its savings by about {:+.0%} of its use; if the meter had "
            "failed, add an event for those dates",
            zeros,
        ),
        "stopped_meter": (
            savings.stopped_days > 0,
            "it reads zero on {:.0f} days when it should have been running, and they are left out; "
            "if the zeros are real, add it to trusted_meters",
            savings.stopped_days,
        ),
        "catch_up_read": (
            savings.catch_up_days > 0,
            "reads that seem to hold the use of a gap before them are left out, for {:.0f} days; if they do, "
            "correct their start dates, and if not, add it to trusted_meters",
            savings.catch_up_days,
        ),
        "new_export": (
            savings.has_new_export,
            "it begins to export, as most participants do, so the generation counts as savings",
            days,
        ),
        "combined_meters": (
            n_combined > 0,
            "its reads include those of meters in its building that replace it or share its load: {}; "
            "to measure them apart, add them to trusted_meters",
            n_combined,
        ),
        "seasonal_part_year": (
            is_seasonal(savings),
            "the model has no weather term and the reads cover {:.0f} days, so seasonal use may pass for "
            "savings or hide them",
            days,
        ),
        "weather_outside_baseline": (
            found.extrapolated_use > EXTRAPOLATED_SHARE * savings.measured.size,
            "reporting weather lies outside the baseline's range of temperatures on {:.0f} of its days",
            found.extrapolated_days,
        ),
        "driver_outside_baseline": (
            found.extrapolated_driver_days > 0,
            "a driver lies outside the baseline's range on {:.0f} of the reporting days",
            found.extrapolated_driver_days,
        ),
        "filled_weather": (
            borrowed_days > 0,
            "temperatures come from a neighbouring station or from normals on {} of its days",
            borrowed_days,
        ),
        "baseline_read_set_aside": (
            found.n_set_aside > 0,
            'baseline reads set aside as grossly wrong: {}; if they are real, set robust = "huber"',
            found.n_set_aside,
        ),
        "implausible_baseline_read": (
            found.n_implausible > 0,
            "baseline reads that are several times too high, and do not recur: {}; correct them, "
            'or if they are real set robust = "off", which alone counts them',
            found.n_implausible,
        ),
        "large_balance": (
            np.abs(found.balance) > LARGE_BALANCE,
            "predictions were moved by {:+.0%} to match the baseline's total; check its outlying reads",
            found.balance,
        ),
        "implausible_read": (
            savings.has_doubtful_read,
            "one reporting read is over three times its prediction or under a third of it, and counts; "
            "if it is wrong, correct it",
            days,
        ),
        "poor_fit": (
            found.cv_rmse > np.where(is_daily, POOR_DAILY_CV_RMSE, POOR_CV_RMSE),
            "the baseline model's CV(RMSE) is {:.0%}",
            found.cv_rmse,
        ),
        "short_baseline": (
            found.baseline_days < FULL_YEAR_DAYS,
            "the baseline's reads cover {:.0f} days, so it may lack a season",
            found.baseline_days,
        ),
        "part_year": (days < FULL_YEAR_DAYS, "savings are for {:.0f} days, and are not annualised", days),
        "no_baseline_use": (
            savings.measured.size == 0,
            "no use is predicted, so there is no percentage",
            days,
        ),
        "several_projects": (
            savings.has_several_projects,
            "its projects in this program are taken as one, from the first start to the last end",
            days,
        ),
        "other_project": (
            savings.has_other_project,
            "another program did works in this building within these dates; savings may be counted twice",
            days,
        ),
    }
    for code, (is_flagged, text, values) in checks.items():
        for row in np.flatnonzero(is_flagged).tolist():
            yield Flag(row, code, text.format(values[row]))


def warnings(evaluation: Evaluation, flags: list[Flag], n_unknown_meters: int) -> Iterator[str]:
    """What the person who reads only the run's summary should know."""
    savings = evaluation.savings
    n_enrolled = (evaluation.exclusion != Exclusion.combined_meters).sum() + n_unknown_meters
    if len(savings) < n_enrolled:
        yield f"no savings for {n_enrolled - len(savings):,} of {n_enrolled:,} meters; see reason in savings"
    if evaluation.options.interval == "calibrated" and (n_plain := (savings.interval.method == "ols").sum()):
        yield (
            f"{n_plain:,} of {len(savings):,} intervals fell back on ols, the textbook formula, which "
            f"{_NO_DRIFT}; to allow for drift, add {meters_needed(evaluation.options)} meters with no "
            "project, or earlier years of reads"
        )
    names = evaluation.meters.name
    for code, finding in WARNED_FLAGS.items():
        if flagged := [names[savings.meter[flag.participant]] for flag in flags if flag.code == code]:
            yield f"{finding} for {some_of(flagged)}; see savings_flags"
    for rule, cause in _WARNED_RULES.items():
        if dropped := list(names[evaluation.works.meter[evaluation.exclusion == Exclusion[rule]]]):
            yield f"there are no savings for {some_of(dropped)}, {cause}"
        if dropped := list(names[evaluation.fate == Fate[rule]]):
            yield f"the comparison group leaves out {some_of(dropped)}, {cause}"


def some_of(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:_SHOWN_METERS])
    return shown if len(names) <= _SHOWN_METERS else f"{shown} and {len(names) - _SHOWN_METERS:,} more"
