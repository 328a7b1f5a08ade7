"""Fit Parquet data larger than the workers' combined memory, and compare with the fit in memory.

python benchmarks/speed/cluster.py [--rows 20000000]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import pandas as pd
from cases import simulate
from distributed import Client, LocalCluster
from worker import COLUMNS, FORMULA

from arcsurv import ArcSurvReg

PARTITION_ROWS = 250_000
WORKERS, WORKER_BYTES = 2, 700e6


def timed_fit(data):
    started = time.perf_counter()
    return ArcSurvReg(FORMULA).fit(data), time.perf_counter() - started


def counted_passes():
    """Return a list that gains an entry for each pass over the data."""
    compute, passes = dask.compute, []

    def counting(*lazy):
        passes.append(len(lazy))
        return compute(*lazy)

    dask.compute = counting
    return passes


def main(rows, folder):
    for seed in range(rows // PARTITION_ROWS):
        part = pd.DataFrame(simulate(PARTITION_ROWS, "heavy", seed).T, columns=COLUMNS)
        part.to_parquet(folder / f"{seed:05}.parquet")
    size = sum(path.stat().st_size for path in folder.iterdir())
    limit = WORKERS * WORKER_BYTES
    print(f"{rows:,} rows: {size / 1e9:.2f} GB of Parquet, {limit / 1e9} GB for the workers.")

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=WORKERS, memory_limit=WORKER_BYTES, **settings) as cluster,
        Client(cluster) as client,
    ):
        workers, passes = set(client.nthreads()), counted_passes()
        spread, seconds = timed_fit(dd.read_parquet(folder))
        print(f"The fit took {len(passes)} passes and {seconds:.1f} s.")
        passes.clear()
        str(spread.summary())
        print(f"Its summary took {len(passes)} more passes.")
        print(f"{len(workers - set(client.nthreads()))} workers were restarted.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"The client and scheduler peaked at {peak:.2f} GB (on Linux).")

    whole, in_memory = timed_fit(pd.read_parquet(folder))
    gap = abs(whole.llf - spread.llf) / (rows / 1000)
    print(f"That is {seconds / in_memory:.1f}× the time of a fit to rows already in memory.")
    print(f"The log-likelihoods differ by {gap:.0e} for each thousand rows.")
    return gap < 1e-6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    with tempfile.TemporaryDirectory() as folder:
        raise SystemExit(not main(parser.parse_args().rows, Path(folder)))
