import numpy as np

from tests.pipelines.evaluations.workspaces import program_inputs
from tests.support import notices, query, run_workspace

SETTINGS = """
[evaluations.staffed]
program = "retrofit"
drivers = ["occupancy"]
level_drivers = ["occupancy"]
"""


def test_the_summary_names_the_meters_whose_savings_may_be_false(tmp_path):
    inputs = program_inputs()
    reads = inputs["reads"]
    meter, bill = np.divmod(np.arange(len(reads)), 32)
    reads.loc[(meter == 0) & np.isin(bill, [5, 11]), "usage"] *= 10
    reads.loc[(meter == 1) & (bill == 5), "usage"] *= 0.1
    reads.loc[(meter == 20) & (bill >= 14), "usage"] *= 4
    reads.loc[(meter == 4) & (bill >= 14), "usage"] *= 0.3
    reads["occupancy"] = 80 + (meter != 2) * (bill % 3) - 40 * (np.isin(meter, [2, 3]) & (bill >= 14))
    workspace = run_workspace(tmp_path, SETTINGS, **inputs)

    found = dict(query(workspace, "select code, message from notices where evaluation = 'retrofit'"))
    assert "a baseline read is probably mistyped for m00, m01;" in found["implausible_baseline_read"]
    assert "comparison meter m20 alone moves net savings by +" in found["dominant_comparison"]
    assert "lie outside the baseline's for m03;" in notices(workspace)["driver_outside_baseline"]
    assert query(
        workspace,
        "select distinct meter_id from savings_flags where code = 'outlying_savings' and evaluation = "
        "'retrofit' and meter_id = 'm04'",
    )
    [(meter_id, reason)] = query(workspace, "select meter_id, reason from savings where avoided is null")
    assert (meter_id, "constant in the baseline" in reason) == ("m02", True)
