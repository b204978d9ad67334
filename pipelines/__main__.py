import sys

from pipelines.cli.entry import console

sys.exit(console())
