import re

import pytest

from pipelines.cli.entry import main
from tests.support import ROOT

RECIPES = re.findall(
    r"^### (.*?)\n.*?```sql\n(.*?)```", (ROOT / "docs" / "cookbook.md").read_text(), re.DOTALL | re.MULTILINE
)


def test_every_query_has_a_heading_and_so_is_run():
    assert len(RECIPES) == (ROOT / "docs" / "cookbook.md").read_text().count("```sql") > 0


@pytest.mark.parametrize("sql", [pytest.param(sql, id=title) for title, sql in RECIPES])
def test_a_query_finds_something_in_the_demo(demo, capsys, sql):
    assert main(["sql", str(demo.folder), sql, "--csv"]) == 0
    assert len(capsys.readouterr().out.splitlines()) > 1
