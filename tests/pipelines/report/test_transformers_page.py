import shutil

import numpy as np
import pytest

from pipelines.base.workspace import Workspace
from pipelines.cli.entry import main
from pipelines.report.pages.transformers import class_curves_chart
from tests.pipelines.report.pages import edition_of, mark, pages_of, text_of
from tests.support import query


def test_the_suspects_are_listed_in_order_and_the_first_is_drawn(demo):
    text = text_of(demo.out / "report" / "transformers.html")
    suspects = query(demo, "select rank, transformer_id, reason from transformer_suspects order by rank")
    assert {"T07", "T23"} <= {name for _, name, _ in suspects}
    for rank, name, reason in suspects:
        assert f" {rank} {name} " in text
        assert reason[1:] in text
    assert f"{suspects[0][1]}: unexplained load" in text


def test_a_class_curve_is_drawn_at_the_middles_of_its_intervals(demo):
    with edition_of(demo) as edition:
        curve = mark(class_curves_chart(edition.db), "commercial")
    rows = query(demo, "select minute + 15, load_kw from class_curves where class = 'commercial' order by 1")
    assert np.column_stack([curve.x, curve.y]) == pytest.approx(np.array(rows))


def test_a_workspace_with_no_buildings_has_a_report(demo, tmp_path):
    for name in ("transformer_loads.csv", "transformer_counts.csv"):
        shutil.copy(demo.folder / name, tmp_path)
    assert main(["run", str(tmp_path)]) == main(["report", str(tmp_path)]) == 0
    assert pages_of(Workspace.at(tmp_path)) == {"index.html", "transformers.html"}
    assert "These results hold no meters" in text_of(tmp_path / "results" / "report" / "index.html")
