import pytest

from pipelines.report.cautions import without_tables


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("use steps for m1, m2; see savings_flags", "Use steps for m1, m2."),
        ("no savings for 2 of 9 meters; see reason in savings", "No savings for 2 of 9 meters."),
        ("rows disagree; see conflict, overlap in data_issues", "Rows disagree."),
        ("station A is odd (and 2 more; see odd_month in data_issues)", "Station A is odd (and 2 more)."),
        ("transformer_counts has unreadable rows", "Transformer counts has unreadable rows."),
        (
            "transformer_counts.csv line 3 is bad; see the manual",
            "transformer_counts.csv line 3 is bad; see the manual.",
        ),
    ],
)
def test_a_message_names_no_table(message, shown):
    assert without_tables(message) == shown
