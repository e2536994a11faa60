"""The `esg` program. Each module of `esg.cli.commands` is the command of its name."""

from __future__ import annotations

import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from esg import __version__
from esg.base.memory import reuse_freed_memory
from esg.cli.streams import guarded, lost_output

_ORDER = (
    "init run data fetch calibrate select_states backtest project validate export stress allocate "
    "price report"
)
_INTERNAL_ERROR = 70  # Python's own 1 would read as a criterion that was not met


def _show_version(asked: bool) -> None:
    if asked:
        print(f"esg {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Calibrate regime-switching models on history, and project economic scenarios.

    Exit codes: 0 done, 1 a criterion not met, 2 bad spec, data or usage, 3 a fit failed, 4 the
    network, the disk or a held lock, 70 a fault in esg, 141 stdout's reader has gone.
    """


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """With the one command that the arguments name, or else with all of them."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    found = sorted(path.stem for path in Path(__file__).with_name("commands").glob("[a-z]*.py"))
    modules = [name for name in dict.fromkeys([*_ORDER.split(), *found]) if name in found]
    named = [name for name in modules if name.replace("_", "-") in arguments[:1]]
    for name in named or modules:
        app.command(name.replace("_", "-"))(import_module(f"esg.cli.commands.{name}").command)
    return app


def main() -> None:
    # The product spreads its own work over the cores; a BLAS thread pool only slows start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # It is set to debug other programs. The kernels are vector code that only the compiler runs.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    # pydantic would otherwise search every installed package for plug-ins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    # Imports make many objects and no garbage, and at exit there is no call to collect any.
    gc.set_threshold(200_000)
    reuse_freed_memory()
    with guarded("stderr"):
        with guarded("stdout") as stdout:
            code = _run(sys.argv[1:])
        if stdout.failure:
            lost = lost_output(stdout.failure)
            code = code or lost
    gc.freeze()
    sys.exit(code)


def _run(arguments: Sequence[str]) -> int | str | None:
    try:
        build_app(arguments)(prog_name="esg")
    except SystemExit as stop:
        return stop.code
    except Exception:
        traceback.print_exc()
        print("error: this is a fault in esg. Please report the lines above.", file=sys.stderr)
        return _INTERNAL_ERROR
    return 0
