"""`calibration.json`. It holds no clock time, so the same inputs give the same bytes."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from esg.base.errors import InputError
from esg.base.exhibits import Unit
from esg.base.periods import Frequency
from esg.base.plugins import PluginError
from esg.calibration.dependence import check_correlations, mixing_factors
from esg.calibration.joint import joint_regimes
from esg.calibration.jumps import Jump
from esg.calibration.market import minor_shocks
from esg.calibration.result import Calibration, Dependence
from esg.calibration.sections import DependenceSection
from esg.calibration.views.record import AppliedView
from esg.history.transforms import TRANSFORMS
from esg.models.factor import Factor
from esg.models.fitting import Status
from esg.models.protocol import FactorModel
from esg.models.registry import MODELS
from esg.store.documents import damaged, read_document, to_json
from esg.store.runs import calibration_in

FORMAT_VERSION = 1
FILE_NAME = "calibration.json"
_WHAT = "calibration file"
_FITTED = {"parameters", "state"}


def to_document(calibration: Calibration) -> dict[str, Any]:
    dependence = calibration.dependence
    jumps = {name: jump.model_dump(mode="json") for name, jump in calibration.jumps.items()}
    return {
        "format_version": FORMAT_VERSION,
        "provenance": calibration.provenance,
        "frequency": calibration.frequency,
        "today": calibration.today,
        "measure": calibration.measure,
        "views": [view.model_dump(mode="json") for view in calibration.views],
        **({"jumps": jumps} if jumps else {}),
        "factors": {
            name: _factor_document(item, calibration.intervals.get(name, {}))
            for name, item in calibration.factors.items()
        },
        "dependence": {
            "regimes": dependence.chains if dependence.joint else dependence.regimes,
            "factors": dependence.shocks,
            "correlations": dependence.correlations,
            "observations": dependence.observations,
            "shrinkage": dependence.shrinkage,
            "warnings": dependence.warnings,
        },
        "draws": {
            name: _draw_documents(item) for name, item in calibration.factors.items() if item.draws
        },
    }


def to_text(document: dict[str, Any]) -> str:
    """As JSON, with each parameter draw on one line at the end, so that the rest stays readable."""
    lists = [
        f"\n    {json.dumps(name)}: [\n      "
        + ",\n      ".join(map(json.dumps, draws))
        + "\n    ]"
        for name, draws in document["draws"].items()
    ]
    rest = to_json({key: item for key, item in document.items() if key != "draws"})
    return rest.rstrip().removesuffix("\n}") + ',\n  "draws": {' + ",".join(lists) + "\n  }\n}\n"


class _StoredDraws(Sequence[FactorModel]):
    """A factor's draws, checked only when first used: most projections never read them."""

    def __init__(self, model: FactorModel, documents: list[dict[str, Any]]) -> None:
        self.model, self.documents = model, documents

    @cached_property
    def _models(self) -> tuple[FactorModel, ...]:
        try:
            models = tuple(
                self.model.replace(**{key: dict(draw[key]) for key in _FITTED})
                for draw in self.documents
            )
            sizes = {item.count_parameters(item.calibrated()[0]) for item in (self.model, *models)}
        except (KeyError, TypeError, ValueError):
            sizes = set()
        if len(sizes) != 1:
            cause = f"the {_WHAT} is damaged: a parameter draw does not fit its model"
            raise InputError(cause, "Restore it from a copy, or make it again.")
        return models

    def __len__(self) -> int:
        return len(self.documents)

    def __getitem__(self, place: Any) -> Any:
        return self._models[place]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._models == tuple(other)


def _draw_documents(factor: Factor) -> list[dict[str, Any]]:
    if isinstance(factor.draws, _StoredDraws):
        return factor.draws.documents
    return [draw.model_dump(mode="json", include=_FITTED) for draw in factor.draws]


def _factor_document(factor: Factor, intervals: Mapping[str, Any]) -> dict[str, Any]:
    settings = factor.model.model_dump(mode="json")
    return {
        "model": settings.pop("model"),
        "unit": factor.unit,
        "frequency": factor.frequency,
        "n_observations": factor.n_observations,
        "n_parameters": factor.n_parameters,
        "log_likelihood": factor.log_likelihood,
        "aic": factor.aic,
        "bic": factor.bic,
        "parameters": settings.pop("parameters"),
        "standard_errors": factor.standard_errors,
        "intervals": intervals,
        "state": settings.pop("state"),
        "status": factor.status.model_dump(),
        "warnings": factor.warnings,
        "details": factor.details,
        "settings": settings,
        "transform": factor.transform and factor.transform.model_dump(mode="json"),
        "recent_index": factor.recent_index,
    }


def load_calibration(path: str | Path) -> Calibration:
    """Read a calibration from its file, an output folder or a cube. No history is needed."""
    path = calibration_in(Path(path))
    document = read_document(path, _WHAT, FORMAT_VERSION)
    try:
        return from_document(document)
    except PluginError as error:
        error.file = path
        raise
    except KeyError as error:
        raise damaged(path, _WHAT, f"it has no {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise damaged(path, _WHAT, f"{where}: {first['msg']}") from None
    except (InputError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, _WHAT, error) from None


def from_document(document: dict[str, Any]) -> Calibration:
    _require_plugins(document["provenance"].get("plugins", {}))
    entries, draws = document["factors"], document["draws"]
    factors = {
        name: _factor(name, item, list(draws.get(name, ()))) for name, item in entries.items()
    }
    stored = document["dependence"]
    shocks = tuple(shock.name for item in factors.values() for shock in item.shocks)
    named = DependenceSection(regimes=stored["regimes"])
    joint = joint_regimes(named.chains, factors)
    states = math.prod(factors[chain].states for chain in named.chains)
    if tuple(stored["factors"]) != shocks or len(stored["correlations"]) != states or not shocks:
        raise ValueError("its correlations do not match its factors")
    for regime, rows in enumerate(stored["correlations"]):
        check_correlations(rows, shocks, f"matrix {regime}")
    account = {key: tuple(stored[key]) for key in ("observations", "shrinkage", "warnings")}
    correlations = np.array(stored["correlations"], dtype=np.float64)
    return Calibration(
        factors,
        Dependence(
            shocks,
            correlations,
            None if joint else named.first_chain,
            **account,
            mixing=mixing_factors(factors),
            minor=minor_shocks(factors),
            joint=joint,
        ),
        _FREQUENCY.validate_python(document["frequency"]),
        np.datetime64(document["today"], "D") if document["today"] else None,
        dict(document["provenance"]),
        {name: dict(item["intervals"]) for name, item in entries.items() if item["intervals"]},
        tuple(map(AppliedView.model_validate, document["views"])),
        {name: Jump.model_validate(jump) for name, jump in document.get("jumps", {}).items()},
    )


def _require_plugins(recorded: Mapping[str, Mapping[str, str]]) -> None:
    """Each model from another package must come from that package still."""
    for name, fitted_with in recorded.items():
        wanted, version = fitted_with["package"], fitted_with["version"]
        installed = MODELS.package_of(name)
        if installed and installed.name == wanted:
            MODELS.load(name)
            continue
        cause = f"the calibration uses the model '{name}' of {wanted} {version}"
        if name in MODELS.members:
            remedy = "Calibrate again, or use the release of regime-esg that wrote the file."
            raise PluginError(f"{cause}, and a built-in model now has that name", remedy)
        remedy = f"Install it: pip install {wanted}=={version}"
        if installed:
            cause = f"{cause}, and here that name is registered by {installed}"
            raise PluginError(cause, f"Uninstall {installed.name}. {remedy}")
        raise PluginError(f"{cause}, which is not installed", remedy)


_FREQUENCY: TypeAdapter[Frequency] = TypeAdapter(Frequency)
_UNIT: TypeAdapter[Unit] = TypeAdapter(Unit)


def _factor(name: str, entry: dict[str, Any], draws: list[dict[str, Any]]) -> Factor:
    fitted = {key: dict(entry[key]) for key in _FITTED}
    model = MODELS.build({"model": entry["model"], **entry["settings"], **fitted})
    likelihood = entry["log_likelihood"]
    return Factor(
        name=name,
        model=model,
        unit=_UNIT.validate_python(entry["unit"]),
        frequency=_FREQUENCY.validate_python(entry["frequency"]),
        n_observations=int(entry["n_observations"]),
        log_likelihood=None if likelihood is None else float(likelihood),
        standard_errors=dict(entry["standard_errors"]),
        status=Status.model_validate(entry["status"]),
        warnings=tuple(entry["warnings"]),
        details=dict(entry["details"]),
        transform=TRANSFORMS.build(entry["transform"]) if entry["transform"] else None,
        recent_index=tuple(map(float, entry["recent_index"])),
        draws=_StoredDraws(model, draws) if draws else (),
    )
