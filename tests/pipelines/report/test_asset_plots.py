import base64
import re
from contextlib import closing
from xml.etree import ElementTree

import duckdb
import pytest

from pipelines.engine.metadata import published_metadata
from pipelines.report.asset_plots import plot_markdown
from pipelines.tables.fits import FITS
from pipelines.warehouse.connect import open_published
from pipelines.warehouse.schema import create_tables
from tests.pipelines.report.pages import PROGRAM

PLOTTED = ["fits", "savings", "class_curves"]


def words_in(markdown):
    [encoded] = re.fullmatch(r"!\[[\w ]+\]\(data:image/svg\+xml;base64,([\w+/=]+)\)", markdown).groups()
    picture = ElementTree.fromstring(base64.b64decode(encoded))
    return [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    ("table", "words"), [("fits", "Meters"), ("savings", "Participants"), ("class_curves", "commercial")]
)
def test_a_key_table_has_a_well_formed_picture(demo, table, words):
    with closing(open_published(demo)) as db:
        assert words in words_in(plot_markdown(db, table))


def test_users_text_is_text_inside_the_picture(awkward):
    with closing(open_published(awkward)) as db:
        assert f"Electricity savings in {PROGRAM}" in words_in(plot_markdown(db, "savings"))


def test_other_and_empty_tables_have_none():
    with closing(duckdb.connect()) as db:
        create_tables(db)
        assert [plot_markdown(db, table) for table in (*PLOTTED, "reads")] == [None] * 4


def test_the_plot_is_in_the_assets_metadata(demo):
    with closing(open_published(demo)) as db:
        assert published_metadata(db, FITS, plot_markdown)["plot"].md_str == plot_markdown(db, "fits")
