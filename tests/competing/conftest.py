import numpy as np
import pandas as pd
import pytest

from arcsurv import CompetingRisks


@pytest.fixture(scope="session")
def simulated():
    """Return a maker of rows with two Weibull causes, of which the second starts infinite."""

    def simulated(rows=400, seed=0):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=rows), np.arange(rows) % 2
        times = [
            rng.uniform(2, 8, rows),
            np.exp(1.3 + 0.4 * x + 0.5 * arm) * rng.weibull(1.5, rows),
            np.exp(1.8 - 0.3 * x) * rng.weibull(0.7, rows),
        ]
        columns = {"time": np.min(times, axis=0), "status": np.argmin(times, axis=0)}
        return pd.DataFrame({**columns, "x": x, "arm": arm})

    return simulated


@pytest.fixture
def data(simulated):
    return simulated()


@pytest.fixture(scope="session")
def fit(simulated):
    return CompetingRisks("time + status ~ x + arm", "weibull").fit(simulated())
