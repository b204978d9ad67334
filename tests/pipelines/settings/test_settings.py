import re

import pytest

from pipelines.base.errors import PrismError
from pipelines.cli.reference.settings import settings_page, settings_template
from pipelines.cli.reference.tables import tables_page
from pipelines.settings import Settings, load_settings
from tests.support import ROOT, write_workspace


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[fit]\nmodle = 'hdd'", "fit.modle is not a setting; did you mean model?"),
        ("[fit]\nmodel = '6p'", "fit.model = '6p' is refused"),
        ("[fit]\nconfidence = 90", "fit.confidence = 90 is refused: input should be less than 1"),
        ("[fit]\nholidays = 'Narnia'", "fit.holidays must be an ISO country code"),
        ("[fit]\ndrivers = ['days']", 'drivers cannot include "days"'),
        ("[weather]\nnormal_years = [2020, 1991]", "weather.normal_years: give the first year"),
        ("[refresh]\ntime = '25:00'", "refresh.time"),
        ("[refresh]\ntimezone = 'Mars'", "refresh.timezone"),
        ("[wether]\ndownload = true", "wether is not a setting; did you mean weather?"),
        ("[fit\n", "line 1"),
    ],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, toml, message):
    with pytest.raises(PrismError, match=re.escape(message)):
        load_settings(write_workspace(tmp_path, toml))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_notepad_are_read(tmp_path, encoding):
    workspace = write_workspace(tmp_path)
    workspace.settings_file.write_text("[fit]\r\nmodel = 'hdd'\r\n", encoding=encoding)
    assert load_settings(workspace).fit.model == "hdd"


def test_the_template_has_the_defaults(tmp_path):
    tables = re.split(r"\n(?=(?:# )?\[)", settings_template())
    live = "\n".join(table for table in tables if not table.startswith("# ["))
    uncommented = re.sub(r"^# (\w+ = (?!\.\.\.))", r"\1", live, flags=re.MULTILINE)
    assert 'robust = "screened"' in uncommented.splitlines()
    assert load_settings(write_workspace(tmp_path, uncommented)).model_dump() == Settings().model_dump()


@pytest.mark.parametrize(("name", "page"), [("settings", settings_page), ("tables", tables_page)])
def test_the_reference_pages_are_current(name, page):
    assert (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") == page(), "run `make docs`"
