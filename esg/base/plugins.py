"""Families of records chosen by name in a spec, and imported only when named.

A family may also take members from other packages, through a group of entry points. Reading those
means reading every installed package's metadata, so a built-in name never leads to it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic_core import core_schema

from esg.base.errors import InputError, suggest
from esg.base.records import KeyProblem, Record, checked_by

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

R = TypeVar("R", bound=Record)

REGISTRIES: dict[str, Registry[Any]] = {}


class PluginError(InputError):
    """A member from another package is absent, or cannot be used."""


@dataclass(frozen=True)
class Package:
    """The installed package that a plug-in comes from."""

    name: str
    version: str

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


@dataclass(frozen=True)
class EntryPoints:
    """How other packages add members to a family."""

    group: str
    flaw_of: Callable[[object], str | None]
    """Why the object that an entry point names cannot be a member, if it cannot."""


class Registry(Generic[R]):
    """Maps the value of a mapping's `tag` key to a record class, given as `module:Class`.

    `Annotated[Base, registry]` is a field that accepts any member, or just a member's name.
    """

    def __init__(
        self,
        noun: str,
        tag: str,
        members: Mapping[str, str],
        entry_points: EntryPoints | None = None,
    ) -> None:
        self.noun = noun
        self.tag = tag
        self.members = dict(members)
        """Those that are built in."""
        self.entry_points = entry_points
        self.imported: dict[str, tuple[type[R], Package]] = {}
        """The plug-ins in use, each with the version that this process imported."""
        REGISTRIES[noun] = self

    def load(self, name: str) -> type[R]:
        if name not in self.members:
            return self._plugin(name)[0]
        module, _, attribute = self.members[name].partition(":")
        member: type[R] = getattr(import_module(module), attribute)
        return member

    def package_of(self, name: str) -> Package | None:
        """Where a plug-in comes from. None for a built-in member, and for one not installed."""
        if name in self.members:
            return None
        if name in self.imported:
            return self.imported[name][1]
        offers = self.offers().get(name)
        return _package(offers[0]) if offers else None

    def offers(self) -> dict[str, list[EntryPoint]]:
        """By name, what the installed packages register. Nothing of theirs is imported."""
        if self.entry_points is None:
            return {}
        from importlib.metadata import entry_points

        found: dict[str, list[EntryPoint]] = {}
        for offer in entry_points(group=self.entry_points.group):
            found.setdefault(offer.name, []).append(offer)
        return dict(sorted(found.items()))

    def refuse_clash(self, name: str) -> None:
        """Raise if more than one package, this one included, has a member of this name."""
        packages = sorted(str(_package(offer)) for offer in self.offers().get(name, ()))
        if packages and name in self.members:
            raise PluginError(
                f"the {self.noun} '{name}' of {' and '.join(packages)} has the name of a built-in "
                "one, which every spec gets in its place",
                "Register it under another name.",
            )
        if len(packages) > 1:
            raise PluginError(
                f"the {self.noun} '{name}' is registered by {' and by '.join(packages)}",
                "Uninstall all but one of them, or register it under another name.",
            )

    def _plugin(self, name: str) -> tuple[type[R], Package]:
        if name in self.imported:
            return self.imported[name]
        offers = self.offers()
        if name not in offers:
            raise PluginError(
                f"unknown {self.noun} '{name}'", suggest(name, [*self.members, *offers])
            )
        self.refuse_clash(name)
        assert self.entry_points is not None
        offer = offers[name][0]
        package = _package(offer)
        subject = f"the {self.noun} '{name}' of {package} ({offer.value})"
        try:
            member = offer.load()
            flaw = self.entry_points.flaw_of(member)
        except (Exception, SystemExit) as error:  # another package's code may raise anything
            raise PluginError(
                f"{subject} cannot be imported: {type(error).__name__}: {error}",
                f"Reinstall {package.name} with all that it needs, or ask its author.",
            ) from error
        if flaw:
            raise PluginError(f"{subject} {flaw}", f"Upgrade {package.name}, or ask its author.")
        return self.imported.setdefault(name, (member, package))

    def build(self, given: Any) -> R:
        """The member that a spec's mapping describes."""
        if isinstance(given, Record):
            return given  # type: ignore[return-value]
        if isinstance(given, str):
            given = {self.tag: given}
        if not isinstance(given, dict):
            raise ValueError(f"expected a mapping with the key '{self.tag}'")
        if self.tag not in given:
            raise ValueError(f"the key '{self.tag}' is missing. {suggest('', self.members)}")
        name = str(given[self.tag])
        try:
            member = self.load(name)
        except PluginError as error:
            raise KeyProblem(self.tag, str(error)) from error
        return member.model_validate(given)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return checked_by(self.build)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"x-registry": self.noun}


def _package(offer: EntryPoint) -> Package:
    assert offer.dist is not None
    return Package(offer.dist.name, offer.dist.version)
