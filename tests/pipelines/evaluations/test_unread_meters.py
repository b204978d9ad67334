"""Bills of zero from a meter that nobody read, through a real run."""

import pytest

from tests.pipelines.evaluations.workspaces import PARTICIPANTS, program_inputs
from tests.support import query, run_workspace


def test_zero_bills_and_the_read_that_catches_up_leave_savings_as_they_were(tmp_path):
    inputs = program_inputs()
    reads = inputs["reads"]
    bill, is_unread = reads.groupby("meter_id").cumcount(), reads["meter_id"].isin(PARTICIPANTS[:6])
    is_zero = is_unread & bill.isin([17, 18])
    reads.loc[is_unread & (bill == 19), "usage"] += (
        reads[is_zero].groupby("meter_id")["usage"].sum().to_numpy()
    )
    reads.loc[is_zero, "usage"] = 0
    workspace = run_workspace(tmp_path, **inputs)
    [found] = query(workspace, "select net_percent, metered_share, n_annual from program_savings")
    assert found == (pytest.approx(10, abs=1), pytest.approx(1, abs=0.01), 10)
