"""Alerts and benchmarks."""

from pipelines.engine.stage import stage
from pipelines.engine.step import Step
from pipelines.fits.portfolio import PORTFOLIO_TABLES, load_portfolio
from pipelines.fits.shard_work import prepare_kernels
from pipelines.portfolio.alert_lines import note_new_alerts
from pipelines.portfolio.alert_rows import alert_rows
from pipelines.portfolio.alert_search import search_for_alerts
from pipelines.portfolio.benchmark_rows import benchmark_rows
from pipelines.prices.meter_prices import PRICE_TABLES
from pipelines.tables.fits import FITS
from pipelines.tables.inputs import METERS
from pipelines.tables.portfolio import METER_ALERTS, METER_BENCHMARKS
from pipelines.tables.projects import EVENTS, PROJECTS


@stage({METER_ALERTS: [*PORTFOLIO_TABLES, *PRICE_TABLES, PROJECTS, EVENTS]}, group="portfolio")
def raise_alerts(step: Step) -> None:
    """Compare each meter's reads with what was expected before they arrived."""
    settings = step.settings
    searched = settings.alerts.model_dump(exclude={"to_webhook"})
    if not step.is_current(searched, settings.fit, settings.inputs, settings.refresh.silent_meter_days):
        step.replace(METER_ALERTS)
        portfolio = load_portfolio(step, settings.fit.drivers)
        if settings.alerts.share and len(portfolio.batch.usage):
            prepare_kernels(step)
            alerts = search_for_alerts(step, portfolio)
            step.append_all(METER_ALERTS, alert_rows(step, portfolio.meters, alerts))
    note_new_alerts(step)


@stage({METER_BENCHMARKS: [FITS, METERS, *PRICE_TABLES]}, group="portfolio")
def benchmark_meters(step: Step) -> None:
    """Compare each meter's use in a normal year with that of like buildings."""
    if not step.is_current(step.settings.benchmarks, step.settings.inputs):
        step.replace(METER_BENCHMARKS)
        step.append_all(METER_BENCHMARKS, benchmark_rows(step))


STAGES = (raise_alerts, benchmark_meters)
