"""The ``[report]`` table."""

from typing import Literal

from pydantic import Field

from pipelines.settings.section import Section

__all__ = ["ReportSettings"]


class ReportSettings(Section):
    """How the HTML report looks. A change here needs no new run."""

    temperature_unit: Literal["F", "C"] = "F"
    """The unit in which the report shows temperatures and slopes. The tables are always in F."""
    meter_pages: int = Field(default=400, ge=0)
    """The most meters that get a page. In a larger portfolio, only those that need attention do."""
    large_change_percent: float = Field(default=20.0, gt=0)
    """A change in NAC from one year to the next needs attention from this size on, if it is beyond noise."""
