"""One program's evaluation, from reads to savings for each meter and for the whole."""

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch, Weather
from prism_core.models import FitOptions
from prism_core.savings.comparison.cohorts import CohortErrors, calibrate
from prism_core.savings.comparison.pairs import measure_pairs
from prism_core.savings.comparison.pool import plan_comparison
from prism_core.savings.eligibility import barred_meters, days_left_out, examine_participants
from prism_core.savings.fates import Exclusion, Fate
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.options import SavingsOptions
from prism_core.savings.presets import with_preset
from prism_core.savings.program.estimators import Participants, own_errors
from prism_core.savings.program.net import net_of_each_fuel
from prism_core.savings.program.totals import Outcomes, Placebos
from prism_core.savings.reads.events import Events
from prism_core.savings.reads.portfolio import Analyses
from prism_core.savings.reads.preparation import prepare_portfolio
from prism_core.savings.results import Evaluation, Savings
from prism_core.savings.uncertainty.calibration import Calibration, scores
from prism_core.savings.uncertainty.earlier_years import plan_earlier_years
from prism_core.savings.uncertainty.intervals import Intervals, calibrated_intervals, formula_intervals
from prism_core.savings.workers import Map, Workers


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
    strata: Ints | None = None,
    trusted: Ints | None = None,
    dispatches: Events | None = None,
    claimed: Floats | None = None,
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
        strata: Per meter, a number that its comparison meters must share, such as a code for its tariff.
        trusted: Indices of the meters whose reads are taken as they are, as if every rule were waived.
        dispatches: The days of demand-response events, which are left out of daily baselines.
        claimed: Per meter, the savings per year claimed for it, or NaN. They serve only to tell what the
            works were meant to do from a fault, such as a meter that died at the time.
    """
    fit_options, options = with_preset(fit_options or FitOptions(), options or SavingsOptions())
    other_projects = other_projects or Projects.none()
    is_trusted = np.isin(np.arange(len(meters)), [] if trusted is None else trusted)
    claimed = np.full(len(meters), np.nan) if claimed is None else claimed
    portfolio = prepare_portfolio(
        reads,
        weather,
        meters,
        projects,
        other_projects,
        events or Events.none(),
        dispatches or Events.none(),
        is_trusted=is_trusted,
        claimed=claimed,
        needs_weather=fit_options.model != "mean",
        options=options,
    )
    # A meter that was combined with another keeps its row, to say so.
    enrolled = Projects.concatenate([projects, portfolio.works]).merged()
    found = examine_participants(
        Workers(portfolio, fit_options, options, map_shards, shard_reads), enrolled, is_trusted
    )
    workers, portfolio, examined = found.workers, found.workers.portfolio, found.examined
    is_included = found.exclusion == Exclusion.included
    works, participants, measured = enrolled[is_included], found.windows[is_included], examined.measured

    barred = barred_meters(portfolio, other_projects, comparisons, options)
    strata = np.zeros(len(meters), dtype=np.int64) if strata is None else strata
    plan = plan_comparison(portfolio, works, participants, barred, strata, options)
    fate = plan.fate.copy()
    compared, pair_stretches, calibrators = measure_pairs(
        workers, plan, examined.stretches, found.is_screened, fate
    )
    matches = compared[compared.is_match]
    fate[enrolled.meter[is_included | (fate[enrolled.meter] != Fate.included)]] = Fate.participant

    planned = plan.calibrators
    errors = CohortErrors(planned.cohort, planned.analyses.meter, planned.tier, scores(calibrators))
    calibration = calibrate(plan.cohort, errors, options)
    is_matched = np.isin(np.arange(len(participants)), matches.placebos.participant)
    earlier = _earlier_years(workers, works, participants, calibration, is_matched)
    intervals = Intervals.concatenate(
        [
            calibrated_intervals(calibration, measured, options.confidence),
            formula_intervals(measured, options.confidence),
            examined.bootstraps,
        ]
    ).with_measurement_error(measured, options)
    headline = intervals.headline(len(participants), options.interval)

    findings, building = examined.findings, meters.building[works.meter]
    group = Participants(
        analyses=participants,
        outcome=Outcomes(measured.avoided, measured.size, building),
        own=own_errors(measured, headline.half_width),
        traits=np.column_stack([measured.traits, portfolio.rise_from_year_before(participants)]),
        metered_days=measured.terms.reporting_days,
        cohort=plan.cohort,
        block=plan.cohort if options.design == "randomized" else np.arange(len(participants)),
        annual=Outcomes(findings.normalized_savings, findings.annual_size, building),
    )
    read_index, window = portfolio.read_index, participants.reporting
    last_read = np.searchsorted(examined.reads.participant, np.arange(len(participants)), "right") - 1
    has_lone_peak = measured.has_peak & ~found.has_high_season[works.meter]
    savings = Savings(
        meter=participants.meter,
        baseline_start_day=read_index.start_day[participants.baseline.first],
        baseline_end_day=read_index.end_day[participants.baseline.stop - 1],
        reporting_start_day=examined.reads.start_day[np.append(0, last_read + 1)[:-1]],
        reporting_end_day=examined.reads.end_day[last_read],
        measured=measured,
        findings=findings,
        interval=headline,
        calibration=calibration,
        has_several_projects=np.bincount(projects.meter, minlength=len(meters))[participants.meter] > 1,
        has_other_project=portfolio.has_project_during(participants, other_projects),
        period_start_day=window.start_day,
        period_end_day=window.end_day,
        has_new_export=portfolio.has_new_export(participants),
        stopped_days=portfolio.days_taken("stopped_meter", works.meter, participants.baseline, window),
        catch_up_days=portfolio.days_taken("catch_up_read", works.meter, participants.baseline, window),
        has_doubtful_read=measured.has_spike | measured.has_dip | has_lone_peak,
        claimed=claimed[works.meter],
    )
    return Evaluation(
        options=options,
        meters=meters,
        works=enrolled,
        exclusion=found.exclusion,
        missing_baseline_days=found.windows.baseline.missing_days,
        savings=savings,
        reads=examined.reads,
        intervals=intervals,
        parameters=examined.parameters,
        placebos=Placebos.concatenate([matches.placebos, earlier]),
        fate=fate,
        joined_to=portfolio.joined_to,
        baselines=examined.baselines,
        stretches=examined.stretches,
        net=net_of_each_fuel(
            workers, works, group, compared, examined.stretches, pair_stretches, found.is_screened
        ),
        days_left_out=days_left_out(portfolio, participants, matches.analyses, options),
    )


def _earlier_years(
    workers: Workers, works: Projects, participants: Analyses, calibration: Calibration, is_matched: Bools
) -> Placebos:
    """Analyses the participants' earlier years where other meters are lacking, and calibrates on them."""
    portfolio, options = workers.portfolio, workers.options
    is_needed = ~(calibration.is_calibrated & is_matched)
    history = plan_earlier_years(portfolio, works, participants, is_needed, options)
    found = workers.measure(history.analyses)
    history, found = history[found.is_fitted], found[found.is_fitted]
    calibration.fill(~calibration.is_calibrated, "earlier_years", scores(found), options)
    meter = history.analyses.meter
    outcome = Outcomes(found.avoided, found.size, portfolio.meters.building[meter])
    return Placebos(history.participant, meter, history.years_back, outcome)
