"""The ``[weather]`` table."""

from pydantic import Field, field_validator

from pipelines.settings.section import Section, WebAddress

_DAILY_URL = "https://www.ncei.noaa.gov/pub/data/ghcn/daily"
_HOURLY_URL = "https://www.ncei.noaa.gov/oa/global-historical-climatology-network/hourly/access"


class WeatherSettings(Section):
    """Where temperatures come from, and which years are normal."""

    download: bool = False
    """Fetch GHCN-Daily from NOAA for the meters' stations."""
    base_url: WebAddress = _DAILY_URL
    """Where to download from."""
    hourly_base_url: WebAddress | None = None
    """Where to download GHCN-hourly from. Unset: NOAA, or base_url if that has been changed."""
    normal_years: tuple[int, int] | None = None
    """The first and last year of the normal period, such as [1991, 2020]. Unset: the latest 30 on hand."""
    typical_years: dict[str, str] = Field(default={})
    """Which typical-year file gives a station's normal year, by the ids of both, or "" for none:
    { USW00094846 = "725300" }. Unset: the nearest within 50 km."""
    default_station: str | None = None
    """The station of meters that have none and no coordinates. Unset: the only station, if there is one."""

    @property
    def hourly_url(self) -> str:
        """Someone who downloads from a mirror may have no way to NOAA, or no wish to contact it."""
        return self.hourly_base_url or (_HOURLY_URL if self.base_url == _DAILY_URL else self.base_url)

    @field_validator("normal_years")
    @classmethod
    def _years_are_in_order(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        if years is not None and years[0] > years[1]:
            raise ValueError("give the first year and then the last, such as [1991, 2020]")
        return years
