import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import percentileofscore

from prism_core.peers import among_peers


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 1), st.integers(-1, 2)), max_size=30))
def test_each_building_is_placed_in_its_narrowest_group_that_is_large_enough(rows):
    values, wide, narrow = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    narrow = np.where(narrow < 0, -1, 10 * wide + narrow)
    standing = among_peers(values.astype(float), [wide, narrow], 4)
    for row, value in enumerate(values):
        peers = values[narrow == narrow[row]]
        if narrow[row] < 0 or len(peers) < 4:
            peers = values[wide == wide[row]]
        wanted = (
            (np.median(peers), percentileofscore(peers, value, "mean")) if len(peers) >= 4 else [np.nan] * 2
        )
        assert standing.n_peers[row] == len(peers)
        assert [standing.median[row], standing.percentile[row]] == pytest.approx(list(wanted), nan_ok=True)
