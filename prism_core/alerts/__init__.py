"""Which meters changed: each read against the blended baseline of the year before it."""

from prism_core.alerts.kinds import Alerts, find_alerts
from prism_core.alerts.norms import Norms, learn_norms
from prism_core.alerts.options import AlertOptions

__all__ = ["AlertOptions", "Alerts", "Norms", "find_alerts", "learn_norms"]
