"""The size of the report on a large synthetic portfolio, and its cost beside that of the refresh.

python -m benchmarks.report [--meters N]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.portfolios import cost_of, meter_ids, prism_run, write_portfolio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    n_meters = parser.parse_args().meters
    with tempfile.TemporaryDirectory() as folder:
        write_portfolio(Path(folder), n_meters)
        costs = {"run": prism_run(Path(folder))}
        for command in ("report", f"report --meter {meter_ids(n_meters)[-1]}", "export"):
            costs[command] = cost_of("-m", "pipelines", *command.split(), folder)
        print("| command | CPU seconds | share of the run | peak GB |\n|---|---|---|---|")
        for command, cost in costs.items():
            share = cost.cpu_seconds / costs["run"].cpu_seconds
            print(f"| `prism {command}` | {cost.cpu_seconds:.1f} | {share:.0%} | {cost.peak_gb:.2f} |")
        sizes = {page.name: page.stat().st_size / 1e6 for page in Path(folder).rglob("*.html")}
        print(
            f"\n{len(sizes)} pages of {sum(sizes.values()):.1f} MB; the first is {sizes['index.html']:.1f} MB"
        )


if __name__ == "__main__":
    main()
