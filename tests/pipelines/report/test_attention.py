import pytest

from pipelines.report.attention import explain
from tests.pipelines.report.pages import edition_of
from tests.support import run_workspace, synthetic_inputs


def causes(workspace, meter_id, **settings):
    with edition_of(workspace, **settings) as edition:
        return dict(explain(edition.attention.rows_of([meter_id])[meter_id]))


@pytest.mark.parametrize(
    ("meter_id", "cause", "particulars"),
    [
        ("m30", "Not fitted", "no accepted reads"),
        ("m31", "Not fitted", "nowhere"),
        ("m20", "Large change", "above that of 2022"),
        ("m24", "Bad data", "1 of its latest 12 rows"),
        ("m20", "Alert", "stepped up"),
    ],
)
def test_a_planted_fault_is_found_and_explained(awkward, meter_id, cause, particulars):
    assert particulars in causes(awkward, meter_id)[cause]


def test_a_sound_meter_needs_none(awkward):
    assert causes(awkward, "m12") == {}


def test_the_size_of_a_large_change_is_a_setting(awkward):
    assert "Large change" not in causes(awkward, "m08")
    assert "below" in causes(awkward, "m08", large_change_percent=5)["Large change"]


def test_the_short_list_has_current_alerts_first_and_then_the_most_energy_at_stake(awkward):
    with edition_of(awkward, large_change_percent=5) as edition:
        shown = edition.attention.short_list
        assert edition.attention.n_meters > len(shown) == 10
    alerts = [meter["alert_rank"] for meter in shown if meter["has_alert"]]
    assert [meter["alert_rank"] for meter in shown[: len(alerts)]] == sorted(alerts) != []
    stakes = [meter["at_stake"] for meter in shown[len(alerts) :]]
    assert stakes == sorted(stakes, reverse=True) != []


def test_one_bad_day_in_a_year_needs_no_attention(tmp_path):
    inputs, _ = synthetic_inputs(2, is_daily=True, n_reads=365, kinds=("flat",))
    inputs["reads"].loc[[100, *range(400, 700, 10)], "usage"] = 0
    workspace = run_workspace(tmp_path, **inputs)
    assert causes(workspace, "m00") == {}
    assert "30 of its latest 365 rows" in causes(workspace, "m01")["Bad data"]
