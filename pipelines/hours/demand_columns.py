"""The columns in kW that the tables of peaks and of events share, and what is said when they are empty."""

from pipelines.tables.rows import Row, around
from prism_core.hourly.demand import DemandSavings
from prism_core.notices import Notice, check

NO_KW = "the meters' unit cannot be turned into kW"

NO_CLOCK = "meters with no time zone are left out, because their local time is unknown"

ASK_FOR_ZONE = check(
    "no_time_zone",
    "some meters have no time zone, so they are left out of the load shapes, peak periods and events that "
    "need their local time",
    advice="give their timezone in meters, such as America/Chicago, or UTC if that is their local time",
)


def demand_columns(saved: DemandSavings, to_kw: float) -> Row:
    """``to_kw`` turns the sums into average demand. Peak tables call the baseline ``predicted_kw``."""
    return {
        "n_participants": saved.n_participants,
        "n_trial_days": saved.n_trial_days,
        **dict.fromkeys(("baseline_kw", "predicted_kw"), to_kw * saved.baseline),
        "usage_kw": to_kw * saved.usage,
        "gross_kw": around(to_kw * saved.gross, to_kw * saved.gross_half_width),
        "net_kw": around(to_kw * saved.net, to_kw * saved.net_half_width),
        "gross_percent": saved.gross_percent,
        "net_percent": saved.net_percent,
    }


def only_in_percent(fuel: str) -> Notice:
    """The notice for a fuel whose unit is unstated, or has no known heat content."""
    return check(
        "no_kw",
        f"peak and event savings of {fuel.replace('_', ' ')} are only in percent: {NO_KW}",
        advice="state it in meters, or give its heat content in prism.toml",
    )
