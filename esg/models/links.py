"""What a factor reads beside its own series.

A model only declares its links. The calibration hands it their history in `Sample.linked`, and the
engine their scenarios in `Block.linked`, each under the link's `name`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, Protocol, Self

from esg.base.errors import InputError, Key
from esg.models.columns import Column, Role
from esg.models.protocol import FactorModel, P, S

if TYPE_CHECKING:
    from esg.base.arrays import Floats
    from esg.models.factor import Factor


@dataclass(frozen=True)
class Link:
    """A column of another factor: by its name, or by the factor and the column's role."""

    column: str | None = None
    factor: str | None = None
    role: Role | None = None
    lag: int = 0
    """The fewest steps back that it is read. With 0, it is read at the same step."""
    moves_values: bool = True
    moves_chain: bool = False
    """Whether it acts on the transition probabilities of the reader's chain."""
    key: Key = ()
    """Where the factor's section of the spec asks for it."""
    remedy: str = ""
    """What to tell a user if the other factor has no such column."""

    @property
    def name(self) -> str:
        return str(self.column or self.role)


@dataclass(frozen=True)
class Links:
    columns: tuple[Link, ...] = ()
    series: tuple[str, ...] = ()
    """Other series, found in `Sample.history`."""
    chain: str | None = None
    """The factor whose chain it shares: `Sample.shared` in a fit, `Block.regimes` in scenarios."""
    files: tuple[str, ...] = ()
    """Side files, as the spec names them. Their paths are in `History.files`."""


class HasLinks(ABC, Generic[P, S]):
    @abstractmethod
    def links(self) -> Links: ...

    def check_links(
        self, factor: Factor[P, S], columns: Mapping[str, Column], shared_states: int
    ) -> None:
        """Refuse parameters that do not suit the linked columns, or the shared chain's size."""
        return


class NothingToFollowError(InputError):
    """No factor offers a role. A model that can do without one catches this."""


class Finder(Protocol):
    def __call__(self, role: Role, key: str, /, *, currency: str | None = None) -> str:
        """The only factor that offers the role. `key` is where a user would name it.

        Factors in another currency are passed over. By default it is the asking factor's.
        """
        ...


class FindsFactors(ABC):
    """It finds the factors that it follows, where the spec does not name them."""

    @abstractmethod
    def following(self, find: Finder) -> Self:
        """A copy in which each such key names a factor. `find` refuses none, or several."""


class OffersRoles(ABC):
    @abstractmethod
    def roles(self) -> Sequence[Role]:
        """Those that its columns will have, for other factors to find it by before any fit."""

    def priced_currency(self) -> str | None:
        """The foreign currency that it gives the price of, if it offers an exchange rate."""
        return None


@dataclass(frozen=True)
class Term:
    """`target[t]` gains `coefficients[state] * source[t - lag]`. An index is its log return."""

    target: str
    source: str
    """One of the factor's own columns, or with `linked` the name of a link."""
    lag: int
    coefficients: Floats
    """(states,), or (1,) for all states alike."""
    linked: bool = False


class LinearInLinks(ABC, Generic[P, S]):
    """Its step is linear in each state, so a feedback loop through it can be tested."""

    @abstractmethod
    def linear_step(self, factor: Factor[P, S]) -> Sequence[Term]:
        """Without constants and shocks. Empty under settings that make the step not linear."""


OVER = "over"


def links_of(model: FactorModel[P, S]) -> Links:
    """The model's own links, and that of its key `over`."""
    links = model.links() if isinstance(model, HasLinks) else Links()
    if model.over:
        return replace(links, columns=(*links.columns, Link(model.over, key=(OVER,))))
    return links
