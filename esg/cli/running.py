"""What every command shares: its options, and the way its result or failure is told."""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from esg.workflows.result import Result


def _option(name: str, kind: Any, default: Any, *flags: str, **settings: Any) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(*flags, **settings)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="The YAML spec.")]

_JOB_OPTIONS = [
    _option(
        "output",
        Path | None,
        None,
        "--output",
        "-o",
        metavar="DIR",
        help="Replaces the spec's output folder.",
    ),
    _option(
        "overrides",
        list[str],
        [],
        "--set",
        metavar="KEY.PATH=VALUE",
        show_default=False,
        help="Replaces one key of the spec. Repeatable.",
    ),
    _option(
        "workers",
        int | None,
        None,
        "--workers",
        min=1,
        metavar="N",
        help="Threads to use. By default, every core.",
    ),
]
_DISPLAY_OPTIONS = [
    _option("quiet", bool, False, "--quiet", "-q", help="Print only warnings and errors."),
    _option("as_json", bool, False, "--json", help="Print the result as JSON, for scripts."),
]


def runs_workflow(function: Callable[..., Result]) -> Callable[..., None]:
    """Make a command of a function that returns a workflow's result.

    It gains `--quiet` and `--json`. If it takes `**options`, they are `--output`, `--set` and
    `--workers`, ready to pass to the workflow. Its annotations must be real, not strings.
    """
    given = list(inspect.signature(function).parameters.values())
    own = [item for item in given if item.kind is not item.VAR_KEYWORD]
    is_job = own != given
    parameters = own + (_JOB_OPTIONS if is_job else []) + _DISPLAY_OPTIONS

    def command(quiet: bool, as_json: bool, **arguments: Any) -> None:
        raise typer.Exit(_tell(lambda: function(**arguments), quiet, as_json))

    command.__doc__ = function.__doc__
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {item.name: item.annotation for item in parameters}
    return command


def _tell(work: Callable[[], Result], quiet: bool, as_json: bool) -> int:
    from esg.base.errors import EsgError
    from esg.cli.feedback import showing_feedback

    with showing_feedback(quiet) as told:
        warnings = told.warnings
        try:
            result = work()
        except (EsgError, OSError, MemoryError) as error:
            code, text = _failure(error)
            print(f"error: {text}", file=sys.stderr)
            if as_json:
                print(
                    json.dumps(
                        {"ok": False, "exit_code": code, "error": text, "warnings": warnings}
                    )
                )
            return code
    code = 0 if result.ok else 1
    if as_json:
        from esg.store.documents import to_json

        outcome = {"ok": result.ok, "exit_code": code, "files": result.files, "warnings": warnings}
        print(to_json(outcome | {"summary": result.summary}), end="")
    elif not (quiet and result.ok):
        from esg.cli.tables import show_overview, show_result

        if result.overview:
            show_overview(result, told.count, len(warnings))
        else:
            show_result(result)
    return code


def _failure(error: Exception) -> tuple[int, str]:
    from esg.base.errors import EsgError, ResourceError

    if isinstance(error, MemoryError):
        error = ResourceError(
            "the machine ran out of memory", "Use fewer workers, or ask for less."
        )
    elif not isinstance(error, EsgError):
        remedy = "Check the path, its permissions and the free space."
        cause = getattr(error, "strerror", None) or str(error)
        error = ResourceError(cause, remedy, file=getattr(error, "filename", None))
    return error.exit_code, str(error)
