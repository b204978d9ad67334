"""How well a fit of one year predicts the next on real meters, beside opendsm and better-lbnl-os.

    python -m benchmarks.accuracy [--without-peers]

Needs the public data in ../shared/data. The peers take about ten CPU minutes; see peers.py.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.next_year import Case, campus, homes
from benchmarks.peers import run_peer
from prism_core.arrays import Floats
from prism_core.baseline import predict_baseline
from prism_core.models import FitOptions, fit_batch

OTHER_YEARS = (2010, 2011, 2012, 2013, 2014, 2015, 2016, 2018)
BILLED_CHOICES = [
    {},
    {"baseline": "model"},
    {"robust": "huber"},
    {"robust": "off"},
    {"model": "hdd"},
    {"model": "2p"},
    {"model": "5p"},
]
DAILY_CHOICES = [{}, {"robust": "off"}, {"smoothing_days": 0}, {"holidays": None}, {"day_types": "off"}]


def our_scores(case: Case, **options: Any) -> Floats:
    fits = fit_batch(case.baseline, case.weather, FitOptions(**{"holidays": case.holidays} | options))
    return case.cv_rmse(predict_baseline(fits, case.baseline, case.following, case.weather))


def described(scores: Floats) -> str:
    n_failed = np.isinf(scores).sum()
    return f"{np.median(scores):.3f}" + (f" ({n_failed} failed)" if n_failed else "")


def compare_with_peers(has_peers: bool) -> None:
    print("| case | meters | prism-pipeline | opendsm | better-lbnl-os |\n|---|---|---|---|---|")
    for name, case, n_peers in (
        ("homes, bills", homes(), 2),
        ("campus, monthly", campus(2017, is_daily=False), 2),
        ("campus, daily", campus(2017, is_daily=True), 1),
    ):
        cells = [described(our_scores(case)), "not run", "not run"]
        for place, peer in enumerate(("opendsm", "better-lbnl-os")[: n_peers * has_peers], start=1):
            predicted = run_peer(peer, case.baseline, case.weather, case.following).predicted
            cells[place] = described(case.cv_rmse(predicted))
        print(f"| {name} | {len(case.baseline)} | {' | '.join(cells)} |", flush=True)


def compare_choices() -> None:
    print("\n| reads | setting | meter-years | median | against the default |\n|---|---|---|---|---|")
    for is_daily, choices in ((False, BILLED_CHOICES), (True, DAILY_CHOICES)):
        cases = [campus(year, is_daily=is_daily) for year in OTHER_YEARS]
        results = [np.concatenate([our_scores(case, **options) for case in cases]) for options in choices]
        for options, scores in zip(choices, results, strict=True):
            setting = ", ".join(f"{key} = {value}" for key, value in options.items()) or "default"
            change = np.exp(np.mean(np.log(scores / results[0]))) - 1
            reads = "daily" if is_daily else "monthly"
            print(
                f"| {reads} | {setting} | {len(scores)} | {described(scores)} | {change:+.1%} |", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--without-peers", action="store_true")
    compare_with_peers(not parser.parse_args().without_peers)
    compare_choices()
