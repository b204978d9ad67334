import datetime as dt
import random

import pytest

from tests.pipelines.meters.intervals.loading import loaded
from tests.pipelines.readers.reading import inspected, values
from tests.support import write_workspace

DATES = [dt.date(2022, 1, 15) + dt.timedelta(days=30 * at) for at in range(25)]


def flagged(folder, meters):
    lines = [
        f"{meter},{DATES[at]},{DATES[at + 1]},{usage}\n"
        for meter, bills in meters.items()
        for at, usage in enumerate(bills)
    ]
    issues = inspected(folder, "meter_id,start,end,therms\n" + "".join(lines)).issues
    return [meter for meter, code in values(issues, "meter_id", "code") if code == "possible_repeat"]


def test_only_the_copy_is_flagged_among_many_small_homes_on_one_cycle(tmp_path):
    rng = random.Random(0)
    homes = {f"home-{at}": [rng.randint(3, 12) for _ in range(12)] for at in range(1000)}
    lights = {"light-1": [40] * 12, "light-2": [40] * 12}
    bills = [120, 101, 80, 45, 20, 11, 9, 12, 30, 66, 90, 131]
    assert flagged(tmp_path, homes | lights | {"supplier": bills[:10], "utility": bills}) == ["utility"]


BILLS = [120, 101, 80, 45, 20, 11, 9, 12, 30, 66, 90, 131]


def settled(folder, meters, buildings=None):
    """Each meter's use, cost and twin. `meters` gives its bills, and the cost of one."""
    lines = [
        f"{meter},{DATES[at]},{DATES[at + 1]},{usage},{cost}\n"
        for meter, (bills, cost) in meters.items()
        for at, usage in enumerate(bills)
        if usage is not None
    ]
    inputs = {"reads": "meter_id,start,end,therms,cost\n" + "".join(lines)}
    if buildings:
        inputs["meters"] = "meter_id,building_id\n" + "".join(map("{},{}\n".format, meters, buildings))
    with loaded(write_workspace(folder, **inputs)) as (db, _):
        totals = "select meter_id, sum(usage), sum(cost), any_value(same_supply_as) from meters"
        return db.execute(f"{totals} left join reads using (meter_id) group by 1 order by 1").fetchall()


@pytest.mark.parametrize("buildings", ["xxyy", None])
def test_one_supply_counts_once_with_all_its_bills_and_both_charges(tmp_path, buildings):
    meters = {"a": ([None, *BILLS[1:]], 5), "b": (BILLS[:11], 2)}
    meters |= dict.fromkeys("cd", (BILLS[::-1], 1))
    assert settled(tmp_path, meters, buildings)[:2] == [
        ("a", None, None, "b"),
        ("b", sum(BILLS), 11 * 5 + 11 * 2, None),
    ]


def test_a_change_of_supplier_leaves_one_supply(tmp_path):
    meters = {"a": (BILLS, 1), "b": ([None] * 12 + BILLS, 1), "network": (BILLS * 2, 1)}
    assert settled(tmp_path, meters, "xxx")[:2] == [("a", 2 * sum(BILLS), 24, None), ("b", None, None, "a")]


@pytest.mark.parametrize(
    ("bills", "buildings"),
    [([BILLS] * 2, "xy"), ([BILLS] * 3, "xxx"), ([BILLS, [*BILLS[:11], 140]], None), ([BILLS] * 2, None)],
    ids=["two buildings", "shares of a master meter", "a bill that differs", "a lone pair with no building"],
)
def test_meters_that_are_only_alike_are_all_kept(tmp_path, bills, buildings):
    meters = {f"m{at}": (each, 1) for at, each in enumerate(bills)}
    assert [usage for _, usage, *_ in settled(tmp_path, meters, buildings)] == list(map(sum, bills))
