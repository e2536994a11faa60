"""Timing beside a peer. A benchmark module's `rows()` yields `Row`s."""

import subprocess
import sys
import time
from dataclasses import astuple, dataclass

from tests.support import ROOT


@dataclass
class Row:
    work: str
    peer: str
    ours: str
    theirs: str
    result: str
    target: str
    met: bool | None

    def __str__(self):
        verdict = {True: "yes", False: "no", None: ""}[self.met]
        return "| " + " | ".join([*astuple(self)[:-1], verdict]) + " |"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours, theirs, repeats=5, peer_repeats=None):
    """The best time of each, taking turns, after one call of ours has compiled its kernels."""
    ours()
    mine, others = [], []
    for turn in range(repeats):
        mine.append(seconds(ours))
        if turn < (peer_repeats or repeats):
            others.append(seconds(theirs))
    return min(mine), min(others)


def faster(work, peer, times, target):
    ours, theirs = times
    ratio = theirs / ours
    shown = f"{ours:.3g} s", f"{theirs:.3g} s", f"{ratio:.1f}× faster"
    if target is None:
        return Row(work, peer, *shown, "", None)
    return Row(work, peer, *shown, f"{target:g}×", ratio >= target)


def within(work, peer, times, target):
    ours, theirs = times
    ratio = ours / theirs
    shown = f"{ours:.3g} s", f"{theirs:.3g} s", f"{ratio:.2f}× the time", f"within {target:g}×"
    return Row(work, peer, *shown, ratio <= target)


def python(*arguments, code=0):
    """Run a fresh interpreter in the checkout, and return what it printed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stderr
    return done.stdout


_PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(*arguments):
    """The peak resident memory of a fresh interpreter, started from a small one."""
    return int(python("-c", _PEAK, *arguments)) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
