"""Which clock a station's days follow, for hourly files that are in UTC or in standard time."""

from dataclasses import dataclass
from typing import Self

import pyarrow as pa

from pipelines.base.clocks import standard_offset

MAX_HOURS_FROM_THE_SUN = 2.0
"""How far a zone's standard time may be from the sun's at a station, for the station to be in that zone."""


@dataclass(frozen=True)
class Zones:
    """The time zones that the workspace names.

    Attributes:
        by_station: For each station that meters name, the zone of most of them.
        in_use: All the zones, the commonest first.
    """

    by_station: dict[str, str]
    in_use: tuple[str, ...]

    @classmethod
    def of(cls, meters: pa.Table | None, setting: str | None) -> Self:
        """From the ``station_id`` and ``timezone`` of meters. ``setting`` is the zone of those with none."""
        groups = (
            []
            if meters is None
            else meters.group_by(["station_id", "timezone"]).aggregate([([], "count_all")]).to_pylist()
        )
        ranked = sorted(
            (-group["count_all"], zone, group["station_id"] or "")
            for group in groups
            if (zone := group["timezone"] or setting)
        )
        in_use = dict.fromkeys([*(zone for _, zone, _ in ranked), *filter(None, [setting])])
        return cls({station: zone for _, zone, station in reversed(ranked) if station}, tuple(in_use))

    def at(self, station_id: str, longitude: float | None) -> str | None:
        """The zone of the station's meters, else the named zone that fits its longitude best."""
        if station_id in self.by_station:
            return self.by_station[station_id]
        if longitude is None:
            return next(iter(self.in_use), None)
        gaps = {
            zone: abs((standard_offset(zone, 2020) / 3600 - longitude / 15 + 12) % 24 - 12)
            for zone in self.in_use
        }
        fitting = (zone for zone in gaps if gaps[zone] <= MAX_HOURS_FROM_THE_SUN)
        return min(fitting, key=gaps.__getitem__, default=None)
