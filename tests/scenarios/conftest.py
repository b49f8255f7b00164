import pandas as pd
import pytest

from feederloop.scenarios.results._results import TABLES


@pytest.fixture(scope="session")
def assert_same_results():
    def check(one, other):
        pd.testing.assert_frame_equal(one.summary, other.summary, check_exact=True)
        for case in one.cases:
            for name in TABLES:
                tables = one.table(name, case), other.table(name, case)
                pd.testing.assert_frame_equal(*tables, check_exact=True)

    return check
