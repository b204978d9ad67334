"""Reading the pages that a test has written."""

import html
import re
from contextlib import closing, contextmanager

from pipelines.report.context import Edition
from pipelines.report.folder import meter_address
from pipelines.report.meter import load_meters
from pipelines.report.pages.meter_charts import MeterCharts
from pipelines.settings.report import ReportSettings
from pipelines.warehouse.connect import open_published

SCRIPT = "<script>alert(1)</script>"
PROGRAM = '../</script><img src=x onerror="alert(2)">'
RENAMED = {"m00": SCRIPT, "m01": "../x", "m02": "M03", "m04": "Zähler #1?" + "x" * 300, "m05": "index"}


def visible(markup):
    """What a client sees, on one line. The part that is folded away for the analyst is left out."""
    markup = re.sub(
        r'<(script|style).*?</\1>|<details class="analyst">.*?</details>', "", markup, flags=re.DOTALL
    )
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def text_of(page):
    return visible(page.read_text(encoding="utf-8"))


def meter_text(workspace, meter_id):
    return text_of(workspace.out / "report" / meter_address(meter_id))


def pages_of(workspace):
    folder = workspace.out / "report"
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def edition_of(workspace, **settings):
    with closing(open_published(workspace)) as db:
        yield Edition(db, ReportSettings(**settings), "test")


def charts_of(workspace, meter_id, **settings):
    with edition_of(workspace, **settings) as edition:
        [meter] = load_meters(edition, [meter_id])
        return MeterCharts(meter, edition.degrees, edition.fit_options.confidence)


def mark(chart, label):
    [found] = [each for each in chart.marks if each.label == label]
    return found
