import pytest

from pipelines.report.attention import explain
from tests.pipelines.report.pages import edition_of


def causes(workspace, meter_id, **settings):
    with edition_of(workspace, **settings) as edition:
        return dict(explain(edition.attention.rows_of([meter_id])[meter_id]))


@pytest.mark.parametrize(
    ("meter_id", "cause", "particulars"),
    [
        ("m30", "Not fitted", "no accepted reads"),
        ("m31", "Not fitted", "nowhere"),
        ("m20", "Large change", "above that of 2022"),
        ("m24", "Bad data", "1 row set aside"),
    ],
)
def test_a_planted_fault_is_found_and_explained(awkward, meter_id, cause, particulars):
    assert particulars in causes(awkward, meter_id)[cause]


def test_a_sound_meter_needs_none(awkward):
    assert causes(awkward, "m12") == {}


def test_the_size_of_a_large_change_is_a_setting(awkward):
    assert "Large change" not in causes(awkward, "m08")
    assert "below" in causes(awkward, "m08", large_change_percent=5)["Large change"]


def test_each_cause_gets_a_page_before_any_gets_two(awkward):
    with edition_of(awkward) as edition:
        first = edition.attention.meters.to_pylist()[: edition.attention.n_meters]
    kinds = [(meter["cause"], meter["fuel"]) for meter in first]
    assert len(set(kinds)) < len(kinds)
    assert set(kinds[: len(set(kinds))]) == set(kinds)
