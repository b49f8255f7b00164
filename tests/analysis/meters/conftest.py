import numpy as np
import pandas as pd
import pytest

from feederloop.analysis.meters import GeneratorSettings, MeterData, clean_meters, generate_meters


@pytest.fixture(scope="session")
def settlement():
    return generate_meters(GeneratorSettings(seed=77, days=42, households=28))


@pytest.fixture(scope="session")
def cleaned(settlement):
    return clean_meters(settlement.data).data


@pytest.fixture
def meter_data():
    """Hourly `MeterData` from meters × steps, starting at a local midnight."""

    def build(values, start="2023-01-02", **fields):
        values = np.atleast_2d(np.asarray(values, dtype=float))
        times = pd.date_range(start, periods=values.shape[1], freq="h", tz="Europe/Berlin")
        names = [f"m{row}" for row in range(len(values))]
        if "tariffs" in fields:
            fields["households"] = pd.DataFrame({"tariff": fields.pop("tariffs")}, names)
        if "prices" in fields:
            fields["prices_ct_kwh"] = pd.DataFrame(fields.pop("prices"), times)
        return MeterData(pd.DataFrame(values.T, times, names), **fields)

    return build
