"""The ``[weather]`` table."""

from pydantic import Field, field_validator

from pipelines.settings.section import Section, WebAddress

__all__ = ["WeatherSettings"]


class WeatherSettings(Section):
    """Where temperatures come from, and which years are normal."""

    download: bool = False
    """Fetch GHCN-Daily from NOAA for the meters' stations."""
    base_url: WebAddress = "https://www.ncei.noaa.gov/pub/data/ghcn/daily"
    """Where to download from."""
    normal_years: tuple[int, int] | None = None
    """The first and last year of the normal period, such as [1991, 2020]. Unset: the latest 30 on hand."""
    typical_years: dict[str, str] = Field(default={})
    """Which typical-year file gives a station's normal year, by the ids of both, or "" for none:
    { USW00094846 = "725300" }. Unset: the nearest within 50 km."""
    default_station: str | None = None
    """The station of meters that have none and no coordinates. Unset: the only station, if there is one."""

    @field_validator("normal_years")
    @classmethod
    def _years_are_in_order(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        if years is not None and years[0] > years[1]:
            raise ValueError("give the first year and then the last, such as [1991, 2020]")
        return years
