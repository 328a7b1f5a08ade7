"""Time arcsurv beside R's survival, flexsurv and rstpm2, and beside Python's lifelines, SurPyval
and survival ("rust").

`make benchmark` runs this with the Python peers in an environment of their own.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from cases import CASES, MILLION, SAME_MODEL, simulate
from worker import COVARIATES, OURS, PEERS

HERE = Path(__file__).parent
# A fitter repeats its fit for this long in each turn, and makes at least one.
TURN_SECONDS = 0.15
# A fitter takes no more turns once it has used this long on a data set.
ENOUGH_SECONDS = 10
TURNS = 5
# Quick fits take more turns, since one slow spell of the machine can outlast five of them.
SMALL_ROWS, SMALL_TURNS = 10_000, 25
# The relative difference at which two log-likelihoods of one model disagree.
TOLERANCE = 1e-6


class Workers(ExitStack):
    """The processes that time the fitters. Each lasts for many fits, since imports are slow."""

    def __init__(self, options):
        super().__init__()
        self.options, self.running = options, {}

    def measure(self, fitter, path, rows):
        """Return the figures of one turn, or an "error" that says why there are none."""
        command = (self.options.rscript, HERE / "worker.R")
        if fitter in OURS or fitter in PEERS:
            python = sys.executable if fitter in OURS else self.options.peer_python
            command = (python, HERE / "worker.py")
        environment = os.environ
        if fitter.startswith("earlier-"):
            if not self.options.earlier:
                return {"error": "give a checkout of it as --earlier"}
            # The argument only tells this process from the present release's.
            command = (sys.executable, HERE / "worker.py", "earlier")
            environment = environment | {"PYTHONPATH": self.options.earlier}
        try:
            if command not in self.running:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
                process = subprocess.Popen(command, text=True, env=environment, **pipes)
                self.running[command] = self.enter_context(process)
            worker = self.running[command]
            print(fitter, path, rows, TURN_SECONDS, sep="\t", file=worker.stdin, flush=True)
        except OSError as error:
            return {"error": f"{command[0]}: {error.strerror}"}
        for line in worker.stdout:
            if line.startswith("{"):
                return json.loads(line)
        del self.running[command]
        return {"error": f"its process ended with status {worker.wait()}"}


def measure_in_turns(fitters, path, rows, workers):
    """Return each fitter's figures, with the median time of all its fits.

    The fitters take turns, so that a slow spell of the machine does not fall on one alone.
    """
    results = {}
    for fitter in fitters:
        # Memory that an earlier fit has freed would hide some of this one's.
        with Workers(workers.options) as fresh:
            results[fitter] = (fresh if rows >= MILLION else workers).measure(fitter, path, rows)
    for _ in range((SMALL_TURNS if rows <= SMALL_ROWS else TURNS) - 1):
        for fitter, figures in results.items():
            if "error" not in figures and sum(figures["seconds"]) < ENOUGH_SECONDS:
                turn = workers.measure(fitter, path, rows)
                figures["seconds"] += turn.get("seconds", [])
                if "error" in turn:
                    results[fitter] = turn
    return {
        fitter: figures if "error" in figures else figures | {"time": np.median(figures["seconds"])}
        for fitter, figures in results.items()
    }


def measure_all(cases, options):
    """Return the figures by rows, kind of data and fitter. Cases share what they have in common."""
    wanted = defaultdict(dict)
    for case in cases:
        checks = [SAME_MODEL[other] for other in case.others if other in SAME_MODEL]
        for key in ((rows, kind) for rows in case.rows for kind in case.data):
            wanted[key] |= dict.fromkeys([case.fitter, *case.others, *checks])
    results = {}
    with tempfile.TemporaryDirectory() as folder, Workers(options) as workers:
        path = Path(folder, "data.bin")
        for (rows, kind), fitters in sorted(wanted.items()):
            (data := simulate(rows, kind)).tofile(path)
            print(f"{rows:,} rows, {kind}, {1 - data[-1].mean():.0%} censored", file=sys.stderr)
            del data
            results[rows, kind] = measure_in_turns(fitters, path, rows, workers)
    return results


def cell(style, field, figures, unit):
    """Return a figure in the given unit, which may be another fitter's figures."""
    if isinstance(unit, dict):
        unit = unit.get(field, np.nan)
    value = figures.get(field, np.nan) / unit
    return style.format(value) if np.isfinite(value) else "-"


def print_case(case, results):
    """Print a table of times and, where the data are large enough to tell, of extra memory."""
    lines = []
    for rows, kind in ((rows, kind) for rows in case.rows for kind in case.data):
        found = results[rows, kind]
        ours = found[case.fitter]
        line = {"Rows": f"{rows:,}", "Data": kind, "ms": cell("{:,.1f}", "time", ours, 1e-3)}
        for other in case.others:
            if other in OURS:
                line[f"Over {other}"] = cell("{:.2f}×", "time", ours, found[other])
            else:
                line[f"{other} takes"] = cell("{:.2f}×", "time", found[other], ours)
        if not case.others and len(case.rows) > 1:
            smallest = results[case.rows[0], kind][case.fitter]
            line[f"Over {case.rows[0]:,} rows"] = cell("{:.1f}×", "time", ours, smallest)
        if rows >= MILLION:
            line["Extra MB"] = cell("{:,.0f}", "bytes", ours, 1e6)
            design = rows * (len(COVARIATES) + 1) * 8
            line["Over the design matrix"] = cell("{:.2f}×", "bytes", ours, design)
            line |= {f"{o}, MB": cell("{:,.0f}", "bytes", found[o], 1e6) for o in case.others}
        lines.append(line)
    header = list({name: None for line in lines for name in line})
    table = [header, ["---"] * len(header), *([line.get(h, "") for h in header] for line in lines)]
    print(f"\n{case.title}\n\n" + "\n".join(f"| {' | '.join(cells)} |" for cells in table))


def check(results):
    """Name what did not run, and compare the likelihoods. Return whether our side is in order."""
    errors, gaps = {}, defaultdict(list)
    for found in results.values():
        for fitter, figures in found.items():
            if "error" in figures:
                errors[fitter] = figures["error"]
            elif "llf" in (ours := found.get(SAME_MODEL.get(fitter), {})):
                gaps[fitter, figures["version"]].append(abs(figures["llf"] / ours["llf"] - 1))
    print()
    for (peer, version), each in gaps.items():
        print(f"{peer} ({version}): log-likelihoods differ from ours by {np.max(each):.0e}")
    for fitter, reason in errors.items():
        print(f"{fitter} {'FAILED' if fitter in OURS else 'is MISSING'}: {reason}")
    return errors.keys().isdisjoint(OURS) and all(np.max(g) < TOLERANCE for g in gaps.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with the peers")
    parser.add_argument("--rscript", default="Rscript", help="an R with survival, flexsurv, rstpm2")
    parser.add_argument("--earlier", metavar="FOLDER", help="a checkout of an earlier release")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rows", type=int, nargs="+", help="sizes, in place of each case's own")
    options = parser.parse_args()
    cases = [CASES[name] for name in options.cases]
    cases = [case._replace(rows=sorted(set(options.rows or case.rows))) for case in cases]
    results = measure_all(cases, options)
    print(f"{os.cpu_count()} cores")
    for case in cases:
        print_case(case, results)
    sys.exit(0 if check(results) else "One of our fits failed, or disagrees with a peer's.")
