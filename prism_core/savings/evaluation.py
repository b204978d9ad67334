"""One program's evaluation, from reads to savings for each meter and for the whole."""

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.batch import Batch, Weather
from prism_core.models import FitOptions
from prism_core.savings.calibration import Calibration, meters_needed, scores
from prism_core.savings.comparison import ComparisonPlan, Fate, Tier, has_baseline, plan_comparison
from prism_core.savings.events import Events
from prism_core.savings.history import plan_earlier_years
from prism_core.savings.intervals import Intervals, calibrated_intervals, formula_intervals
from prism_core.savings.measure import Measured
from prism_core.savings.options import SavingsOptions
from prism_core.savings.portfolio import Analyses, Meters, Portfolio, Projects
from prism_core.savings.program import Outcomes, Placebos
from prism_core.savings.results import Evaluation, Exclusion, Savings
from prism_core.savings.shards import Map, Workers


def evaluate_program(
    reads: Batch,
    weather: Weather,
    meters: Meters,
    projects: Projects,
    *,
    other_projects: Projects | None = None,
    comparisons: Ints | None = None,
    events: Events | None = None,
    fit_options: FitOptions | None = None,
    options: SavingsOptions | None = None,
    map_shards: Map = map,
    shard_reads: int = 50_000,
) -> Evaluation:
    """Measures the savings of every meter in a program.

    Args:
        reads: One series for each meter, with all its reads.
        weather: Their stations' temperatures.
        meters: One row for each series.
        projects: The program's works. Several on one meter count as one, from the first to the last.
        other_projects: The works of every other program. No meter stands in for a participant over dates in
            which its building had any.
        comparisons: Indices of the meters to compare with. By default, all that have no project.
        events: Known non-routine events.
        fit_options: How baselines are fitted.
        options: How savings are measured.
        map_shards: A function like ``map``, such as an executor's. Its tasks are given arrays only.
        shard_reads: About how many reads a task gets. The results do not depend on it.
    """
    options, fit_options = options or SavingsOptions(), fit_options or FitOptions()
    other_projects = other_projects or Projects.none()
    all_projects = Projects.concatenate([projects, other_projects])
    portfolio = Portfolio(
        reads, weather, meters, all_projects, events or Events.none(), fit_options.model != "mean"
    )
    workers = Workers(portfolio, fit_options, options, map_shards, shard_reads)

    works = projects.merged()
    windows = portfolio.analyses(
        works.meter, works.start_day, works.end_day, options.baseline_days, options.reporting_days
    )
    exclusion = _exclusions(portfolio, windows, options)
    tried = np.flatnonzero(exclusion == Exclusion.included)
    examined = workers.examine(windows[tried])
    exclusion[tried[~examined.measured.is_fitted]] = Exclusion.not_fitted
    exclusion[tried[examined.measured.has_unknown_driver]] = Exclusion.constant_driver
    examined = examined.fitted()
    is_included = exclusion == Exclusion.included
    participants, measured = windows[is_included], examined.measured

    barred = _barred(meters, works, all_projects, comparisons)
    plan = plan_comparison(portfolio, works[is_included], participants, barred, options)
    placebos, calibration, fate = _stand_ins(workers, plan, works[is_included], participants)
    fate[works.meter] = Fate.participant
    intervals = Intervals.concatenate(
        [
            calibrated_intervals(calibration, measured, options.confidence),
            formula_intervals(measured, options.confidence),
            examined.bootstraps,
        ]
    ).with_measurement_error(measured, options)

    savings = Savings(
        meter=participants.meter,
        baseline_start_day=portfolio.reads.start_day[participants.baseline.first],
        baseline_end_day=portfolio.reads.end_day[participants.baseline.stop - 1],
        reporting_start_day=portfolio.reads.start_day[participants.reporting.first],
        reporting_end_day=portfolio.reads.end_day[participants.reporting.stop - 1],
        measured=measured,
        findings=examined.findings,
        interval=intervals.headline(len(participants), options.interval),
        calibration=calibration,
        has_several_projects=np.bincount(projects.meter)[participants.meter] > 1,
        has_other_project=portfolio.has_project_during(participants, other_projects),
    )
    return Evaluation(
        options=options,
        meters=meters,
        works=works,
        exclusion=exclusion,
        missing_baseline_days=windows.baseline.missing_days,
        savings=savings,
        reads=examined.reads,
        intervals=intervals,
        parameters=examined.parameters,
        placebos=placebos,
        fate=fate,
    )


def _stand_ins(
    workers: Workers, plan: ComparisonPlan, works: Projects, participants: Analyses
) -> tuple[Placebos, Calibration, Ints]:
    """Analyses the meters with no project, and the participants' earlier years where those are lacking."""
    portfolio, options = workers.portfolio, workers.options
    both = workers.measure(Analyses.concatenate([plan.matches.analyses, plan.calibrators.analyses]))
    is_match = np.arange(len(both)) < len(plan.matches)
    compared, calibration = both[is_match], _calibrate(plan, scores(both[~is_match]), options)
    # One slipped decimal point in a comparison meter's bill would otherwise be paid to the program.
    reached = np.select(
        [~compared.is_fitted, compared.has_spike], [Fate.not_fitted, Fate.implausible_read], Fate.included
    )
    matches, compared = plan.matches[reached == Fate.included], compared[reached == Fate.included]
    fate = plan.fate.copy()
    np.maximum.at(fate, plan.matches.analyses.meter, reached)

    is_matched = np.isin(np.arange(len(participants)), matches.participant)
    history = plan_earlier_years(
        portfolio, works, participants, ~(calibration.is_calibrated & is_matched), options
    )
    earlier = workers.measure(history.analyses)
    history, earlier = history[earlier.is_fitted], earlier[earlier.is_fitted]
    calibration.fill(~calibration.is_calibrated, "earlier_years", scores(earlier), options)

    meter = np.concatenate([matches.analyses.meter, history.analyses.meter])
    found = Measured.concatenate([compared, earlier])
    placebos = Placebos(
        participant=np.concatenate([matches.participant, history.participant]),
        meter=meter,
        years_back=np.concatenate([np.zeros(len(matches), dtype=np.int64), history.years_back]),
        outcome=Outcomes(found.avoided, found.size, portfolio.meters.building[meter]),
    )
    return placebos, calibration, fate


def _calibrate(plan: ComparisonPlan, score: Floats, options: SavingsOptions) -> Calibration:
    """Each cohort's multipliers, from as few tiers of other meters as are enough."""
    calibration, needed = Calibration.none(len(plan.cohort)), meters_needed(options)
    calibrators, score = plan.calibrators[np.isfinite(score)], score[np.isfinite(score)]
    for cohort in np.unique(plan.cohort):
        own = slice(*np.searchsorted(calibrators.cohort, [cohort, cohort + 1]))
        for tier in Tier:
            if len(found := score[own][calibrators.tier[own] <= tier]) >= needed:
                source = "all_fuels" if tier == Tier.other_fuels else "same_fuel"
                calibration.fill(plan.cohort == cohort, source, found, options)
                break
    # Where each date has few meters but all the dates together have enough, each meter lends one error.
    _, first = np.unique(calibrators.analyses.meter, return_index=True)
    if len(first) >= needed:
        calibration.fill(~calibration.is_calibrated, "all_dates", score[first], options)
    return calibration


def _exclusions(portfolio: Portfolio, windows: Analyses, options: SavingsOptions) -> Ints:
    baseline, reporting = windows.baseline, windows.reporting
    rules = {
        Exclusion.no_reads: ~portfolio.has_reads[windows.meter],
        Exclusion.no_weather: np.diff(portfolio.reads.offsets)[windows.meter] == 0,
        Exclusion.short_baseline: baseline.missing_days > options.allowed_missing_days,
        Exclusion.baseline_left_out: ~has_baseline(portfolio, windows, options),
        Exclusion.short_reporting: portfolio.kept_days(reporting) < options.min_reporting_days,
    }
    return np.select(list(rules.values()), list(rules), Exclusion.included)


def _barred(meters: Meters, works: Projects, all_projects: Projects, comparisons: Ints | None) -> Ints:
    barred = np.full(len(meters), Fate.other_fuel_or_unit if comparisons is None else Fate.not_listed)
    if comparisons is None:
        barred[all_projects.meter] = Fate.has_project
    else:
        barred[comparisons] = Fate.other_fuel_or_unit
    barred[np.isin(meters.building, meters.building[works.meter])] = Fate.shares_building
    return barred
