import html
import json
import re
import tomllib

import pytest

from pipelines.cli.entry import main
from pipelines.report.folder import evaluation_address
from pipelines.report.pages.evaluation_charts import against_comparison, cumulative, spread
from pipelines.report.rows import fetch_rows
from pipelines.settings import Settings
from tests.pipelines.evaluations.workspaces import program_inputs
from tests.pipelines.report.pages import PROGRAM, edition_of, mark, text_of
from tests.support import query, run_workspace


def page_of(workspace, name):
    return workspace.out / "report" / evaluation_address(name)


def test_the_page_gives_the_published_savings_methods_and_inputs(demo):
    text = text_of(page_of(demo, "home_retrofit"))
    sql = "select net, unit, net_low, net_high from program_savings where evaluation = 'home_retrofit'"
    for net, unit, low, high in query(demo, sql):
        assert f"Net savings {net:,.0f} {unit} 90% interval {low:,.0f} to {high:,.0f}" in text
    for (expected,) in query(
        demo,
        "select method from savings_intervals union select sha256 from input_files where input = 'reads'",
    ):
        assert f" {expected} " in text


def test_cumulative_savings_end_at_the_gross_total_and_every_participant_is_drawn(demo):
    with edition_of(demo) as edition:
        totals = fetch_rows(edition.db, "from program_savings")
        assert len(totals) >= 4
        for total in totals:
            assert cumulative(edition.db, total).marks[0].y[-1] == pytest.approx(total["gross"])
            assert len(mark(spread(edition.db, total), "One meter").x) == total["n_participants"]
            chart = against_comparison(edition.db, total)
            assert mark(chart, "Participants").y[2::5].sum() == pytest.approx(100)
            assert mark(chart, "Matched comparison meters").y.sum() == pytest.approx(200)


def test_attrition_runs_from_all_participants_down_to_those_with_savings(awkward):
    assert re.search(r"At the start 10 .* 1 9 Included 9 ", text_of(page_of(awkward, PROGRAM)))


@pytest.mark.parametrize(("workspace", "name"), [("demo", "half_year"), ("awkward", PROGRAM)])
def test_the_printed_settings_can_be_pasted_into_prism_toml(request, workspace, name):
    workspace = request.getfixturevalue(workspace)
    [printed] = re.findall(
        '<pre class="settings">(.*?)</pre>', page_of(workspace, name).read_text(), re.DOTALL
    )
    pasted = Settings.model_validate(tomllib.loads(html.unescape(printed))).evaluations[name]
    [(stored,)] = query(workspace, "select settings from evaluations where evaluation = ?", name)
    assert json.loads(stored).items() <= pasted.model_dump(mode="json").items()


def test_programs_with_no_comparison_group_or_no_savings_have_their_pages(tmp_path):
    inputs = program_inputs()
    for name in ("meters", "reads", "projects"):
        inputs[name] = inputs[name].query("meter_id < 'm02'")
    inputs["projects"].loc[1, ["program", "start", "end"]] = ["too_new", "2030-01-01", "2030-01-01"]
    workspace = run_workspace(tmp_path, **inputs)
    assert main(["report", str(tmp_path)]) == 0
    assert "Gross savings of electricity are" in text_of(page_of(workspace, "retrofit"))
    assert "No meter has savings yet" in text_of(page_of(workspace, "too_new"))
