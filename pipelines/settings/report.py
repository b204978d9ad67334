"""The ``[report]`` table."""

from typing import Literal

from pydantic import Field

from pipelines.settings.section import Section


class ReportSettings(Section):
    """How the HTML report looks. A change here needs no new run."""

    title: str | None = Field(default=None, min_length=1)
    """The name at the head of every page, such as the client's. Unset: the name of the workspace's folder."""
    currency: str | None = Field(default=None, min_length=1, max_length=5)
    """The symbol or code of the currency of your prices, such as "$" or "CHF". Nothing is converted."""
    on_refresh: bool = False
    """Write the report each time that results are published. If that fails, the results still stand."""
    temperature_unit: Literal["F", "C"] = "F"
    """The unit in which the report shows temperatures and slopes. The tables are always in F."""
    attributes: tuple[str, ...] = ()
    """The further columns of meters that the report may show, such as ["use_type"]. No other is shown."""
    meter_pages: int = Field(default=400, ge=0)
    """The most meters, and the most buildings, with a page. Meters that need attention come first."""
    large_change_percent: float = Field(default=20.0, gt=0)
    """A change in NAC from one year to the next needs attention from this size on, if it is beyond noise."""
