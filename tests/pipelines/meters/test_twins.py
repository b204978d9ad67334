import datetime as dt
import random

from tests.pipelines.readers.reading import inspected, values

DATES = [dt.date(2022, 1, 15) + dt.timedelta(days=30 * at) for at in range(13)]


def flagged(folder, meters):
    lines = [
        f"{meter},{DATES[at]},{DATES[at + 1]},{usage}\n"
        for meter, bills in meters.items()
        for at, usage in enumerate(bills)
    ]
    issues = inspected(folder, "meter_id,start,end,therms\n" + "".join(lines)).issues
    return [meter for meter, code in values(issues, "meter_id", "code") if code == "repeated_meter"]


def test_only_the_copy_is_flagged_among_many_small_homes_on_one_cycle(tmp_path):
    rng = random.Random(0)
    homes = {f"home-{at}": [rng.randint(3, 12) for _ in range(12)] for at in range(1000)}
    lights = {"light-1": [40] * 12, "light-2": [40] * 12}
    bills = [120, 101, 80, 45, 20, 11, 9, 12, 30, 66, 90, 131]
    assert flagged(tmp_path, homes | lights | {"supplier": bills[:10], "utility": bills}) == ["utility"]
