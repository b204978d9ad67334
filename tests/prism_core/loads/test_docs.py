import re
from pathlib import Path

import numpy as np


def test_the_manuals_example_runs_and_finds_the_curves():
    page = (Path(__file__).parents[3] / "docs" / "transformers.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert np.abs(names["fit"].curves.load_kw - names["curves"]).max() < 0.2
