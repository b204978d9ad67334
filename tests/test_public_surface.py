"""What has been released stays. To promise more, run this file: it only ever adds lines."""

import argparse
import importlib
import inspect
from pathlib import Path

from pipelines.cli.entry import _parser
from pipelines.cli.reference.settings import _sections
from pipelines.definitions import RERUNS
from pipelines.engine.names import REFRESH
from pipelines.tables.catalogue import TABLES
from pipelines.tables.views import VIEWS

PROMISED = Path(__file__).with_name("public_surface.txt")
MODULES = (
    "prism_core",
    "prism_core.baseline",
    "prism_core.batch",
    "prism_core.degree_days",
    "prism_core.loads",
    "prism_core.models",
    "prism_core.savings",
    "prism_core.simulate.buildings",
    "prism_core.simulate.transformers",
    "pipelines.definitions",
)


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            if inspect.isfunction(member := getattr(module, name)):
                yield from (
                    f"argument {module.__name__}.{name} {each}"
                    for each in inspect.signature(member).parameters
                )
    [commands] = [action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for name, command in commands.choices.items():
        yield from (f"flag {name} {flag}" for flag in command._option_string_actions if flag.startswith("--"))
    yield from (f"job {name}" for name in (REFRESH, *(rerun.name for rerun in RERUNS)))
    for section, keys in _sections():
        yield from (f"setting {section}.{key.name}" for key in keys)
    for table in (*(table for table in TABLES if not table.is_internal), *VIEWS):
        yield f"table {table.name}"
        yield from (f"column {table.name}.{column.name} {column.type.value}" for column in table.columns)


def promised():
    return set(PROMISED.read_text().splitlines())


def test_nothing_that_was_promised_is_gone():
    assert promised() - set(surface()) == set()


def test_nothing_is_public_by_accident():
    assert set(surface()) - promised() == set(), "run `python -m tests.test_public_surface` if it is meant"


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(promised() | set(surface()))))
