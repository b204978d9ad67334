"""CPU time and peak memory of reading synthetic files, beside DuckDB parsing the same file with no checks.

    python -m benchmarks.reading [ROWS]

Each case runs in a process of its own, so that its peak memory is its own. Times leave out the imports.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import duckdb
import pyarrow as pa

from pipelines.meters.periods import to_periods
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import read_file

BILLS = """
    select 'meter-' || (i // 12) as meter_id, date '2020-01-01' + (30 * (i % 12))::int as start,
        start + 30 as "end", hash(i) % 200000 / 100 as usage
    from range($rows) as t(i)
"""
HOURS = """
    select 'meter-' || (i // 8760) as meter_id, timestamp '2021-01-01' + to_hours(i % 8760) as timestamp,
        hash(i) % 3000 / 1000 as usage
    from range($rows) as t(i)
"""
CASES = {
    "bills, clean": (BILLS, ""),
    "bills, with a cost": (BILLS.replace("as usage", "as usage, hash(i + 1) % 30000 / 100 as cost"), ""),
    "bills, with a ragged line": (BILLS, "Figures are provisional\n"),
    "hours, summed to days": (HOURS, ""),
}


def measure(path):
    pa.array([0])  # Arrow imports pandas on first use.
    start = time.process_time()
    rows = read_file(path, "reads", ReadOptions(), name=path.name).rows
    if rows["shape"][0].as_py() == "interval":
        to_periods(rows.append_column("file", pa.repeat(path.name, len(rows))), {}, ReadOptions())
    ours, peak_mb = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    start = time.process_time()
    duckdb.read_csv(str(path), ignore_errors=True).to_arrow_table()
    return ours, time.process_time() - start, peak_mb


def main(n_rows):
    print(f"| {n_rows:,} rows | CPU seconds | times DuckDB's | peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reads.csv"
        for case, (query, last_line) in CASES.items():
            duckdb.sql(query, params={"rows": n_rows}).write_csv(str(path))
            with path.open("a") as stream:
                stream.write(last_line)
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                ours, bare, peak_mb = pool.submit(measure, path).result()
            print(f"| {case} | {ours:.2f} | {ours / bare:.1f} | {peak_mb:,.0f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_200_000)
