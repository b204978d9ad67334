"""The ``prism`` command, and what only it uses: the UI server, summaries, the demo and reference pages."""

from pipelines.cli.entry import console as console
from pipelines.cli.entry import main as main
