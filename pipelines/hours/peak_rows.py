"""The rows of peak_savings and meter_peak_savings, for the participants of one fuel and unit."""

from collections.abc import Sequence

import numpy as np

from pipelines.hours.cohorts import Findings, StandIn
from pipelines.hours.output import NO_KW, Output, with_limits
from pipelines.hours.study import Meter, Row, Study
from pipelines.tables import hours as tables
from prism_core.arrays import Floats, Ints, ratio
from prism_core.hourly.analysis import PeriodMeans
from prism_core.hourly.participants import ShardSavings
from prism_core.hourly.peaks import Evidence, Peak, PeakGroup, peak_savings

_NO_HOURS = "no participant has a metered reporting hour in this period yet"
_NO_NET = "net savings need comparison meters with reads by the hour, for over half of the participants' use"
_NO_DRIFT = "the interval leaves out year-to-year drift, for want of other meters or earlier years with hours"


class PeakRows:
    """Gathers each cohort's participants and its analyses with no project; ``finish`` writes the rows."""

    def __init__(self, study: Study, output: Output) -> None:
        self._study, self._output, self._names = study, output, list(study.step.settings.periods)
        self._participants: list[tuple[int, Meter, PeriodMeans, Floats]] = []
        self._evidence: list[tuple[int, Findings]] = []

    def add(self, cohort: int, meters: Sequence[Meter], saved: ShardSavings) -> None:
        if self._names:
            self._participants += [
                (cohort, meters[place], saved.means[place], saved.net_means[place])
                for place in sorted(saved.means)
            ]

    def add_evidence(self, cohort: int, findings: Findings) -> None:
        self._evidence.append((cohort, findings))

    def finish(self) -> None:
        if not self._participants:
            return
        cohorts, meters, means, net = zip(*self._participants, strict=True)
        group = PeakGroup(
            PeriodMeans.stacked(means, len(self._names)),
            np.array(net),
            _numbers([meter.building for meter in meters]),
            _numbers(cohorts),
            *self._stand_ins(meters),
        )
        kind, options = {"fuel": meters[0].fuel, "unit": meters[0].unit}, self._study.request.options
        if np.isnan(to_kw := self._study.kw_factor(meters[0].fuel, meters[0].unit)):
            self._output.warn(f"peak savings of {meters[0].fuel} are only in percent: {NO_KW}")
        rows = []
        for period, name in enumerate(self._names):
            about: Row = {"period": name, "confidence": options.confidence}
            if (peak := peak_savings(group, period, options)) is None:
                rows.append(kind | about | {"n_participants": 0, "n_comparison": 0, "note": _NO_HOURS})
                continue
            rows.append(kind | about | _program_row(group, period, peak, to_kw))
            ids = np.array([meter.meter_id for meter in meters], dtype=object)
            columns = {"meter_id": ids} | _meter_columns(group, period, peak, to_kw)
            counted = {column: values[peak.is_counted] for column, values in columns.items()}
            self._output.write(tables.METER_PEAK_SAVINGS, about | counted)
        self._output.write_rows(tables.PEAK_SAVINGS, rows)

    def _stand_ins(self, participants: Sequence[Meter]) -> tuple[Evidence, Ints]:
        number = {meter_id: place for place, meter_id in enumerate(self._study.meters)}
        place = {meter.meter_id: place for place, meter in enumerate(participants)}
        rows: list[tuple[int, StandIn]] = [
            (cohort, each) for cohort, found in self._evidence for each in found.stand_ins
        ]
        evidence = Evidence(
            _numbers([number[each.meter.meter_id] for _, each in rows]),
            _numbers([each.meter.building for _, each in rows]),
            _numbers([cohort for cohort, _ in rows]),
            _numbers([each.years_back for _, each in rows]),
            PeriodMeans.stacked([found.means for _, found in self._evidence], len(self._names)),
        )
        pairs = [
            (place[meter_id], row)
            for row, (_, each) in enumerate(rows)
            for meter_id in each.participants
            if meter_id in place
        ]
        return evidence, np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def _numbers(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _program_row(group: PeakGroup, period: int, peak: Peak, to_kw: float) -> Row:
    predicted, usage, net = (
        values[peak.is_counted, period].sum()
        for values in (group.means.predicted, group.means.usage, group.net)
    )
    gross, net = predicted - usage, np.nan if np.isnan(peak.net_half_width) else net
    size = np.abs(group.means.predicted[peak.is_counted, period]).sum()
    notes = {
        NO_KW: np.isnan(to_kw),
        _NO_NET: np.isnan(net),
        _NO_DRIFT: peak.gross_method == "summed" and "baseline_scatter" in peak.method[peak.is_counted],
    }
    return {
        "n_participants": int(peak.is_counted.sum()),
        "n_comparison": peak.n_comparison,
        "predicted_kw": to_kw * predicted,
        "usage_kw": to_kw * usage,
        **with_limits("gross_kw", to_kw * gross, to_kw * peak.gross_half_width),
        **with_limits("net_kw", to_kw * net, to_kw * peak.net_half_width),
        "gross_percent": float(ratio(100 * gross, size)),
        "net_percent": float(ratio(np.array(100 * net), size)),
        "gross_interval_method": peak.gross_method,
        "note": "; ".join(note for note, applies in notes.items() if applies) or None,
    }


def _meter_columns(group: PeakGroup, period: int, peak: Peak, to_kw: float) -> Row:
    means = group.means
    return {
        "n_hours": means.n_hours[:, period],
        "predicted_kw": to_kw * means.predicted[:, period],
        "usage_kw": to_kw * means.usage[:, period],
        **with_limits("gross_kw", to_kw * means.avoided[:, period], to_kw * peak.half_width),
        "net_kw": np.where(np.isnan(peak.net_half_width), np.nan, to_kw * group.net[:, period]),
        "interval_method": peak.method,
    }
