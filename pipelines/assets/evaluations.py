"""Programs and their evaluations."""

import dagster as dg

from pipelines.assets.inputs import load_reads
from pipelines.assets.stage import Rerun, stage
from pipelines.assets.weather import choose_stations
from pipelines.errors import PrismError
from pipelines.evaluations.history import bring_up_to_date, show_newest
from pipelines.evaluations.launchpad import EvaluationConfig
from pipelines.evaluations.requests import rerun_request, standing_requests
from pipelines.evaluations.sites import event_rows, rows_by_meter, warn_of_mistakes
from pipelines.step import Step
from pipelines.tables.evaluations import EVALUATION_RUNS, EVALUATIONS, HISTORY, SAVINGS
from pipelines.tables.projects import COMPARISONS, EVENTS, PROJECTS

__all__ = ["EVALUATE", "RERUNS", "STAGES"]


@stage(PROJECTS, COMPARISONS, EVENTS, main=PROJECTS, group="evaluations", after=[load_reads])
def load_projects(step: Step) -> None:
    """Read who took part and when, who to compare them with, and the non-routine events."""
    projects, comparisons, events = map(step.find, ("projects", "comparisons", "events"))
    if step.is_current(projects, comparisons, events):
        return
    step.replace(PROJECTS, rows_by_meter(step, "projects", step.read(projects)))
    step.replace(COMPARISONS, rows_by_meter(step, "comparisons", step.read(comparisons)))
    step.replace(EVENTS, event_rows(step, step.read(events)))
    warn_of_mistakes(step)


@stage(
    *HISTORY,
    EVALUATIONS,
    EVALUATION_RUNS,
    main=SAVINGS,
    group="evaluations",
    after=[load_projects, choose_stations],
    config=EvaluationConfig,
)
def evaluate_programs(step: Step, config: dg.Config) -> None:
    """Measure savings: of every program whose data or settings changed, or of the one evaluation named."""
    changes = config.model_dump(exclude_none=True)
    name = changes.pop("evaluation")
    if changes and not name:
        raise PrismError(f"{', '.join(changes)} would apply to no evaluation; set evaluation to a name too")
    if not name and step.is_current(step.settings.fit, step.settings.evaluations, step.settings.inputs):
        return
    standing = standing_requests(step)
    reruns = [rerun_request(step, name, changes)] if name else []
    refreshed = [] if reruns and step.run.job == EVALUATE.name else standing
    for request in refreshed:
        bring_up_to_date(step, request)
    for request in reruns:
        bring_up_to_date(step, request, is_rerun=True)
    show_newest(step, standing, [request.name for request in (*refreshed, *reruns)])


EVALUATE = Rerun(
    "evaluate",
    "Run one evaluation on the published reads and weather, under a name and with the settings given here.",
    evaluate_programs,
)

STAGES = (load_projects, evaluate_programs)
RERUNS = (EVALUATE,)
