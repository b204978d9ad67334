import pytest

from pipelines.report.plain_words import internal_names, plain
from prism_core.savings.messages import COMPARISON_RULES, PARTICIPANT_RULES
from tests.pipelines.report.pages import text_of


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("use steps for m1, m2; see savings_flags", "Use steps for m1, m2."),
        ("no savings for 2 of 9 meters; see reason in savings", "No savings for 2 of 9 meters."),
        ("rows disagree; see conflict, overlap in data_issues", "Rows disagree."),
        ("station A is odd (and 2 more; see odd_month in data_issues)", "Station A is odd (and 2 more)."),
        ("it reads zero; if the zeros are real, add it to trusted_meters", "It reads zero."),
        ('set aside: 2; if they are real, set robust = "huber"', "Set aside: 2."),
        ("too few intervals (setting: min_day_coverage); row set aside", "Too few intervals; row set aside."),
        ("a long gap (reads.max_estimated_days); row set aside", "A long gap; row set aside."),
        ("it lacks 50, where max_missing_days allows 37", "It lacks 50, where the analysis allows 37."),
        ('"meter_pages; see savings" is not a date', '"meter_pages; see savings" is not a date.'),
        ("a step near 2017-07-26, in meter 2017-13-40", "A step near 26 Jul 2017, in meter 2017-13-40."),
        ("natural_gas savings rest on h1-natural_gas", "Natural gas savings rest on h1-natural_gas."),
        ("transformer_counts has unreadable rows", "Transformer counts has unreadable rows."),
        (
            "transformer_counts.csv line 3 is bad; see the manual",
            "transformer_counts.csv line 3 is bad; see the manual.",
        ),
    ],
)
def test_a_message_keeps_its_finding_and_loses_its_advice(message, shown):
    assert plain(message) == shown


def test_the_rules_of_attrition_name_nothing_internal():
    for rule in (*PARTICIPANT_RULES.values(), *COMPARISON_RULES.values()):
        assert "_" not in plain(rule)


@pytest.mark.parametrize("workspace", ["awkward", "demo"])
def test_no_page_names_a_table_a_setting_or_a_command(request, workspace):
    assert internal_names("see savings_flags, or set max_missing_days") == [
        "savings_flags",
        "max_missing_days",
    ]
    for page in (request.getfixturevalue(workspace).out / "report").rglob("*.html"):
        text = text_of(page)
        assert internal_names(text) == [], page
        assert "prism " not in text, page
