import sys

from pipelines.cli import console

sys.exit(console())
