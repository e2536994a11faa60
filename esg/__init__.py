"""An economic scenario generator. The names in `__all__` are the whole public API.

Each is imported when first used, so `import esg` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from esg.base.errors import EsgError as EsgError
    from esg.base.errors import FitError as FitError
    from esg.base.errors import InputError as InputError
    from esg.base.errors import ResourceError as ResourceError
    from esg.base.exhibits import Table as Table
    from esg.maths.curves.zero_curve import ZeroCurve as ZeroCurve
    from esg.store.calibration_file import load_calibration as load_calibration
    from esg.store.cube.reader import Cube as Cube
    from esg.store.cube.reader import load_cube as load_cube
    from esg.workflows.allocate import allocate as allocate
    from esg.workflows.backtest import backtest as backtest
    from esg.workflows.bootstrap import bootstrap as bootstrap
    from esg.workflows.calibrate import calibrate as calibrate
    from esg.workflows.data import prepare_data as prepare_data
    from esg.workflows.diff import diff as diff
    from esg.workflows.export import export as export
    from esg.workflows.fetch import fetch as fetch
    from esg.workflows.init import init as init
    from esg.workflows.price import price as price
    from esg.workflows.project import project as project
    from esg.workflows.report import write_report as write_report
    from esg.workflows.reproduce import reproduce as reproduce
    from esg.workflows.result import Result as Result
    from esg.workflows.run import run as run
    from esg.workflows.select_states import select_states as select_states
    from esg.workflows.stress import stress as stress
    from esg.workflows.undated import fit as fit
    from esg.workflows.validate import validate as validate

_HOMES = {
    "EsgError": "base.errors",
    "FitError": "base.errors",
    "InputError": "base.errors",
    "ResourceError": "base.errors",
    "Table": "base.exhibits",
    "load_calibration": "store.calibration_file",
    "Cube": "store.cube.reader",
    "load_cube": "store.cube.reader",
    "calibrate": "workflows.calibrate",
    "prepare_data": "workflows.data",
    "init": "workflows.init",
    "project": "workflows.project",
    "Result": "workflows.result",
    "backtest": "workflows.backtest",
    "diff": "workflows.diff",
    "export": "workflows.export",
    "fetch": "workflows.fetch",
    "price": "workflows.price",
    "write_report": "workflows.report",
    "reproduce": "workflows.reproduce",
    "select_states": "workflows.select_states",
    "validate": "workflows.validate",
    "bootstrap": "workflows.bootstrap",
    "ZeroCurve": "maths.curves.zero_curve",
    "run": "workflows.run",
    "fit": "workflows.undated",
    "stress": "workflows.stress",
    "allocate": "workflows.allocate",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'esg' has no attribute '{name}'")
    from esg.base.host import as_guest, keeping_filters

    with keeping_filters:
        found = getattr(import_module(f"esg.{_HOMES[name]}"), name)
    return globals().setdefault(name, found if isinstance(found, type) else as_guest(found))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
