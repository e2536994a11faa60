"""Runs a command again and again in forked processes, killing each or failing its writes.

    python -m tests.workflows.sabotage FOLDER kill|fill COMMAND

The folder gets `before` and `after`, the outputs of undisturbed runs on the old and the new data.
For each disturbed run it gets `N.hit`, as the run left it; and `N.mended`, after one more run,
if no earlier run left the same names behind. It prints the exit codes as JSON.
"""

import itertools
import json
import os
import re
import resource
import shutil
import signal
import sys
from pathlib import Path

import esg
from esg.calibration import uncertainty
from esg.report import contents, page
from esg.store.cube import layout
from esg.workflows import report
from tests.workflows.monthly import write_history

FILE_SIZES = [0, 100, 1000, 2000, 3000, 5000, 8000, 12_000, 20_000, 40_000]
CHANGES = {"open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.symlink"}


def kill_at(moment):
    """SIGKILL just before the process's n-th change to the file system."""
    moments = itertools.count()

    def watch(event, arguments):
        reads = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in CHANGES and not reads and next(moments) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def fill_at(moment):
    resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_SIZES[moment],) * 2)


def once(work):
    """Later calls get the first one's result."""
    results = []

    def remembered(*given):
        results.append(results[0] if results else work(*given))
        return results[0]

    return remembered


def forked(work):
    if not (child := os.fork()):
        code = 70
        try:
            work()
            code = 0
        except esg.EsgError as error:
            code = error.exit_code
        finally:
            os._exit(code)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def main(folder, harm, command):
    # Figures and parameter draws would take most of the time, and
    # small parts make a cube of several.
    page.draw = lambda chart, form: chart.title.encode()
    if command != "report":
        report.step = lambda job: esg.Result()
    layout._PART_BYTES = 1
    uncertainty.DRAWS = 10
    workflow = esg.write_report if command == "report" else getattr(esg, command)

    def work(name):
        overrides = {"project.paths": 300, "monitor.paths": 100, "monitor.limits": {}}
        workflow(spec, output=folder / name, overrides=overrides, workers=1)

    def copy(source, name):
        shutil.copytree(folder / source, folder / name, symlinks=True)

    spec = write_history(folder)
    work("before")
    for name in ("notes.txt", ".notes.draft", "scenarios/_signed.txt"):
        if (path := folder / "before" / name).parent.exists():
            path.write_text("mine")
    write_history(folder, 121)
    if command == "report":
        esg.calibrate(spec, output=folder / "before", workers=1)
        contents.contents = once(contents.contents)
    copy("before", "after")
    work("after")
    codes, seen = [], []
    for moment in range(1000 if harm == "kill" else len(FILE_SIZES)):
        copy("before", hit := f"{moment}.hit")
        prepare = kill_at if harm == "kill" else fill_at
        if not (code := forked(lambda: (prepare(moment), work(hit)))):  # noqa: B023
            break
        left = sorted(re.sub(r"\w{12}\.esg", "", item.name) for item in (folder / hit).iterdir())
        if left not in seen:
            seen.append(left)
            copy(hit, mended := f"{moment}.mended")
            work(mended)
        codes.append(code)
    print(json.dumps(codes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
