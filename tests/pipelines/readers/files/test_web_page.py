import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import totals

PAGE = """<html><head><style>td { color: red }</style></head><body>
<table><tr><td colspan="4">Usage report</td></tr></table>
<table>
<tr><th>Meter<th>Start<th>End<th>Usage<br>(kWh)
<tr><td rowspan=2>A&amp;B</td><td>2024-01-15</td><td>2024-02-15</td><td> <b>1,200.5</b></td></tr>
<tr><td>2024-02-15</td><td>2024-03-15</td><td>300&nbsp;</td></tr>
</table></body></html>
"""


def test_a_web_page_named_as_a_workbook_gives_its_table(tmp_path):
    assert totals(tmp_path, PAGE, "usage.xls") == {"A&B": (1500.5, "kWh")}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("<!DOCTYPE html><p>Please sign in</p>", "no table"), (PAGE[: PAGE.index("0&nbsp;")], "cut off")],
)
def test_a_page_without_a_whole_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        totals(tmp_path, content, "usage.xls")
