from dataclasses import replace
from typing import Annotated, Any

import typer

from esg.cli.running import SpecPath, runs_workflow
from esg.workflows.result import Result


@runs_workflow
def command(
    spec: SpecPath,
    accept: Annotated[
        bool, typer.Option("--accept", help="Count the run as good even if it breaks its limits.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Make every output again, even those that are current.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every step's tables and files.")
    ] = False,
    **options: Any,
) -> Result:
    """Calibrate, take the spec's other steps, and report."""
    from esg.workflows.run import run

    result = run(spec, accept=accept, force=force, **options)
    return replace(result, overview=()) if verbose else result
