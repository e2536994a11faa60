"""What all the paths of a simulation share, checked and prepared once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from esg.base.errors import InputError, under_key
from esg.calibration.links import linked_column, models_of, working_order
from esg.calibration.result import Calibration
from esg.maths.recursions import cholesky_columns, cholesky_table
from esg.models.capabilities import HasChain
from esg.models.columns import Column, Shock
from esg.models.factor import Factor
from esg.models.links import OVER, links_of
from esg.models.stepping import Horizon, Process
from esg.simulation.derived import derive_all
from esg.simulation.finer import Substeps
from esg.simulation.investments.holdings import Formula, accumulation
from esg.simulation.latent import latent_correlations
from esg.simulation.over import Over
from esg.simulation.schedule import schedule
from esg.simulation.sections import Recipes
from esg.simulation.stresses.stepping import jumping_process


@dataclass(frozen=True)
class Member:
    """One factor's place in the simulation."""

    factor: Factor
    first_shock: int
    process: Process
    chain: Process | None
    substeps: Substeps | None
    linked: Mapping[str, str]
    """By the name of each link, the column that it reads."""
    over: Over | None
    is_stressed: bool = False
    """Whether it jumps after row 0, which its model's closed forms know nothing of."""

    @property
    def shocks(self) -> Sequence[Shock]:
        return self.factor.shocks

    @property
    def columns(self) -> Sequence[Column]:
        """Those that the cube holds."""
        return self.factor.stored_columns

    @property
    def chain_owner(self) -> str:
        return links_of(self.factor.model).chain or self.factor.name


class Plan:
    """`chains` maps each regime column to its factor, and `columns` lists the value columns."""

    def __init__(
        self,
        calibration: Calibration,
        horizon: Horizon,
        derived: Recipes,
        hidden: bool = False,
    ) -> None:
        self.horizon, self.recipes, self.jumps = horizon, derived, calibration.jumps
        self.shocks: list[Shock] = []
        self.readable: dict[str, Column] = {}
        """Every column, with those that the cube leaves out."""
        self.driver = next(iter(calibration.dependence.chains), None)
        """The chain that picks the correlation matrix; the first, if `joint` has several."""
        self.joint = calibration.dependence.joint
        self.chains: dict[str, str | None] = {"regime": calibration.dependence.regimes}
        members = {}
        for name, factor in calibration.factors.items():
            with under_key("factors", name):
                members[name] = self._join(factor, calibration)
        self.members = [members[name] for name in working_order(models_of(calibration.factors))]
        self.stages = schedule(calibration.factors, calibration.dependence.chains)

        self.formulas: dict[str, Formula] = {}
        for item in derive_all(derived, calibration, horizon):
            with under_key(*item.key):
                self.readable[self._unused(item.column.name)] = item.column
            self.formulas[item.column.name] = item.formula
        self.columns = {
            name: column for name, column in self.readable.items() if column.stored or hidden
        }
        self.latent, self.warnings = latent_correlations(calibration.dependence, self.shocks)
        self.cholesky = (cholesky_columns if self.joint else cholesky_table)(self.latent)

    def _join(self, factor: Factor, calibration: Calibration) -> Member:
        model, finer = factor.model, factor.frequency != self.horizon.frequency
        linked = _linked_columns(factor, calibration)
        substeps = Substeps(self.horizon, factor.frequency) if finer else None
        horizon = substeps.horizon if substeps else self.horizon
        for column in factor.columns:
            self.readable[self._unused(column.name)] = column
        for name, owner in calibration.regime_columns().items():
            if owner == factor.name and name != "regime":
                self.chains[self._unused(name)] = owner
        first_shock, chain, over = len(self.shocks), None, None
        self.shocks += factor.shocks
        if isinstance(model, HasChain) and factor.states:
            chain = model.chain(factor, horizon)
        if model.over:
            with under_key(OVER):
                base = linked[model.over]
                over = Over(factor, base, partial(accumulation, base, calibration))
        names = {link: column.name for link, column in linked.items()}
        if jump := calibration.jumps.get(factor.name):
            process = jumping_process(factor, jump, horizon)
        else:
            process = factor.model.simulator(factor, horizon)
        return Member(factor, first_shock, process, chain, substeps, names, over, jump is not None)

    def _unused(self, name: str) -> str:
        """Letter case does not set names apart, because DuckDB and Spark ignore it."""
        for taken in ("path", "step", *self.chains, *self.readable):
            if taken.casefold() == name.casefold():
                raise InputError(f"the cube already has a column '{taken}'", "Choose another name.")
        return name


def _linked_columns(factor: Factor, calibration: Calibration) -> dict[str, Column]:
    """By the name of each link. Linked factors must all move at the scenarios' own step."""
    links = links_of(factor.model)
    linked = {link.name: linked_column(link, calibration.factors) for link in links.columns}
    frequencies = {calibration.owner(column.name).frequency for column in linked.values()}
    if linked:
        frequencies.add(calibration.frequency)
    if links.chain:
        frequencies.add(calibration[links.chain].frequency)
        if not calibration[links.chain].states:
            cause = f"it shares the chain of '{links.chain}', which has none of its own"
            raise InputError(cause, "Name a factor with a regime model.")
    if frequencies - {factor.frequency}:
        raise InputError(
            "it reads a factor that moves at another frequency",
            "Remove the series' own 'frequency'.",
        )
    return linked
