import re
import subprocess
import sys

from tests.support import ROOT

# A new process for each command would spend most of its time starting up.
RUN_IN_ONE_PROCESS = """
import shlex, subprocess, sys
from pipelines.cli import main

for command in sys.argv[1:]:
    words = shlex.split(command.replace(" > bills-as-read.csv", ""))
    if main(words[1:]) if words[0] == "prism" else subprocess.call(command, shell=True):
        sys.exit(f"failed: {command}")
"""


def test_the_commands_run_and_print_what_the_page_shows(tmp_path):
    page = (ROOT / "docs" / "worked-evaluation.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    commands = re.split(r"\n(?=prism |cp |cat )", script)
    (tmp_path / "data").symlink_to(ROOT / "data")
    run = subprocess.run(
        [sys.executable, "-c", RUN_IN_ONE_PROCESS, *commands], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    shown = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).splitlines()
    assert set(shown) - set((run.stdout + run.stderr).splitlines()) == set(), run.stdout
    assert (tmp_path / "attics" / "results" / "report" / "index.html").exists()
