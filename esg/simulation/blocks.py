"""One block of paths, from random numbers to columns, in the order of the plan's `stages`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.base.arrays import Floats, Integers
from esg.base.graphs import Stage
from esg.maths.compiled.lanes import aligned
from esg.maths.random import Stream
from esg.maths.recursions import cholesky_table, correlate, correlate_each, draw_correlated
from esg.models.stepping import PARAMETER_STREAM, Advance, Block, in_turn
from esg.simulation.adjustment import Adjustment
from esg.simulation.plan import Member, Plan
from esg.simulation.schedule import CORRELATE, Task

Streams = Callable[[str], Stream]
"""Opens the block's stream for a purpose."""

Draw = Callable[[Floats], None]
"""Fills the block's independent normals, (shocks, rows, paths), from row 1 on."""


class Workspace:
    """Arrays of (rows, paths) that one thread fills again for each block, so they stay in cache."""

    def __init__(self, plan: Plan, width: int) -> None:
        self.plan = plan
        self.shape = (plan.horizon.steps + 1, width)
        # One allocation is large enough for huge pages, which are quicker to touch.
        counts = [len(plan.shocks), *(len(member.factor.columns) for member in plan.members)]
        self.normals, *outs = np.split(_zeros(sum(counts), *self.shape), np.cumsum(counts)[:-1])
        self.values: dict[str, Floats] = {}
        self.no_regimes = np.zeros(self.shape, np.int8)
        self.factors: dict[str, _FactorArrays] = {}
        for member, out in zip(plan.members, outs, strict=True):
            self.factors[member.factor.name] = _FactorArrays(member, self, out)
            names = (column.name for column in member.factor.columns)
            self.values.update(zip(names, out, strict=True))
        self.regimes: dict[str, Integers] = {
            column: self.factors[name].coarse_regimes if name else self.no_regimes
            for column, name in plan.chains.items()
        }
        if plan.joint:
            self.regimes["regime"] = np.zeros(self.shape, np.int8)

    def fill(
        self, streams: Streams, draw: Draw | None = None, adjustment: Adjustment | None = None
    ) -> Iterator[tuple[str, NDArray[Any]]]:
        """Yields each of the cube's columns as soon as it is whole, while it is still in cache.

        Without `draw`, the shocks come from their streams. The adjustment comes after all the
        factors have moved, and again after each formula that it has an amount for.
        """
        moved: Iterable[str] = self._move_factors(streams, draw)
        if adjustment:
            moved = list(moved)
            adjustment.apply(self.values)
        for name in moved:
            yield name, self.values[name]
        for name, formula in self.plan.formulas.items():
            values = formula(self.values)
            self.values[name] = adjustment.applied(name, values) if adjustment else values
            if name in self.plan.columns:
                yield name, self.values[name]
        yield from self.regimes.items()

    def _move_factors(self, streams: Streams, draw: Draw | None) -> Iterator[str]:
        """Yields the name of each of the cube's columns when it is whole."""
        plan, rows = self.plan, self.shape[0]
        for arrays in self.factors.values():
            arrays.open(streams, self.values, self.regimes["regime"])
        for stage in plan.stages:
            turns = [self._advance_of(task, stage, streams, draw) for task in stage.nodes]
            stride = stage.stride or rows
            for first in range(1, rows, stride):
                last = min(first + stride, rows)
                for advance in turns:
                    advance(first, last)
            for task in stage.nodes:
                if task.kind == "values":
                    for column in self.factors[task.factor].member.factor.columns:
                        if column.name in plan.columns:
                            yield column.name

    def _advance_of(
        self, task: Task, stage: Stage[Task], streams: Streams, draw: Draw | None
    ) -> Advance:
        if task != CORRELATE:
            arrays = self.factors[task.factor]
            return arrays.advance_chain if task.kind == "chain" else arrays.advance_values
        correlation = self.plan.cholesky, self.regimes["regime"], self.normals
        if draw:
            draw(self.normals)
        else:
            sources = [streams(f"shock/{shock.name}") for shock in self.plan.shocks]
            if stage.stride is None and not self.plan.joint:
                return lambda first, last: draw_correlated(sources, *correlation)
            for source, normals in zip(sources, self.normals, strict=True):
                source.normals(len(normals) - 1, normals[1:])
        if self.plan.joint:
            return in_turn(self._combine_regimes, partial(correlate_each, *correlation))
        return partial(correlate, *correlation)

    def _combine_regimes(self, first: int, last: int) -> None:
        """Number the joint regimes, from the row before `first` so that today has one too."""
        assert self.plan.joint is not None
        joint = self.regimes["regime"][first - 1 : last]
        joint[:] = 0
        for chain, states in self.plan.joint.states.items():
            joint *= states
            joint += self.factors[chain].coarse_regimes[first - 1 : last]


class _FactorArrays:
    """One factor's arrays in a workspace: `coarse_` at the scenarios' step, the rest at its own.

    Opening a block sets `advance_chain` and `advance_values`, which take the scenarios' rows.
    """

    advance_chain: Advance
    advance_values: Advance

    def __init__(self, member: Member, space: Workspace, out: Floats) -> None:
        self.member = member
        own = slice(member.first_shock, member.first_shock + len(member.shocks))
        self.coarse_shocks, self.coarse_out = space.normals[own], out
        self.coarse_regimes = np.zeros(space.shape, np.int8) if member.chain else space.no_regimes
        self.shocks, self.out = self.coarse_shocks, _zeros(*out.shape) if member.over else out
        self.regimes: Integers = self.coarse_regimes
        if member.substeps:
            shape = (member.substeps.horizon.steps + 1, space.shape[1])
            self.shocks, self.out = _zeros(len(member.shocks), *shape), _zeros(len(out), *shape)
            self.regimes = np.zeros(shape, np.int8)
            self.cholesky = cholesky_table(space.plan.latent[:, own, own])
        if member.chain_owner != member.factor.name:
            self.regimes = space.factors[member.chain_owner].regimes

    def open(self, streams: Streams, values: dict[str, Floats], driver: Integers) -> None:
        """`driver` holds the regimes that pick the correlation matrix."""
        member = self.member
        linked = {link: values[column] for link, column in member.linked.items()}
        own_streams = partial(_factor_stream, streams, member.factor.name)
        block = Block(self.shocks, self.regimes, self.out, linked, own_streams)
        if member.chain:
            self.advance_chain = member.chain(block)
        self.advance_values = in_turn(*self._noise_laws(streams), member.process(block))
        if member.substeps:
            self._take_finer_steps(streams, driver)
        if member.over:
            base = linked[str(member.factor.model.over)]
            join = member.over.open(self.out, base, self.coarse_out)
            self.advance_values = in_turn(self.advance_values, join)

    def _noise_laws(self, streams: Streams) -> Iterator[Advance]:
        """Each turns rows of a correlated normal into a heavy-tailed shock."""
        for shock, normals in zip(self.member.shocks, self.shocks, strict=True):
            if shock.noise is None:
                continue
            if mixing := shock.noise.mixing(streams(f"noise/{shock.name}"), len(normals) - 1):
                yield partial(_mix, normals, *mixing)

    def _take_finer_steps(self, streams: Streams, driver: Integers) -> None:
        member, substeps, fine_values = self.member, self.member.substeps, self.advance_values
        assert substeps is not None
        for shock, normals in zip(member.shocks, self.shocks, strict=True):
            streams(f"bridge/{shock.name}").normals(len(normals) - 1, normals[1:])
        aggregate = partial(substeps.aggregate, member.factor.columns, self.out, self.coarse_out)
        aggregate(0, 1)

        def advance_values(first: int, last: int) -> None:
            fine_rows = substeps.rows(first, last)
            if len(self.shocks) > 1:  # its own shocks are correlated at each fine step too
                fine = np.repeat(driver, np.diff(substeps.ends, prepend=-1), axis=0)
                correlate(self.cholesky, fine, self.shocks, *fine_rows)
            substeps.bridge(self.coarse_shocks, self.shocks, first, last)
            fine_values(*fine_rows)
            aggregate(first, last)

        self.advance_values = advance_values
        if not member.chain:
            return
        fine_chain = self.advance_chain

        def advance_chain(first: int, last: int) -> None:
            fine_chain(*substeps.rows(first, last))
            self.coarse_regimes[first - 1 : last] = self.regimes[substeps.ends[first - 1 : last]]

        self.advance_chain = advance_chain


def _mix(normals: Floats, shift: Floats, scale: Floats, first: int, last: int) -> None:
    normals[first:last] *= scale[first - 1 : last - 1]
    normals[first:last] += shift[first - 1 : last - 1]


def _zeros(*shape: int) -> Floats:
    values: Floats = aligned(shape)
    values[:] = 0.0
    return values


def _factor_stream(streams: Streams, factor: str, purpose: str) -> Stream:
    return streams(purpose if purpose == PARAMETER_STREAM else f"factor/{factor}/{purpose}")
