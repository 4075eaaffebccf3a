"""Steps, their results, and the plan that says which step is due.

A step holds all that its result depends on, and a result is kept with the step that made it. So a result is current
exactly when the work still calls for an equal step, and nothing has to be told that something changed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, NoReturn, Self, TypeVar, cast

from ... import monitor
from ...errors import InputError, LogsymarmaWarning

Value = TypeVar("Value")
SomeStep = TypeVar("SomeStep", bound="Step[Any]")


class Slot(NamedTuple):
    """The place of a result. A newer result replaces the one in its slot."""

    kind: "type[Step[Any]]"
    key: Hashable = None


class Step(ABC, Generic[Value]):
    """One computation for a worker. A subclass is a frozen dataclass, whose fields hold no layer."""

    label: ClassVar[str] = ""  # shown while it runs
    topic: ClassVar[str]  # which dock reports its warnings and its failure
    can_be_cancelled: ClassVar[bool] = True

    @property
    def key(self) -> Hashable:
        """The value that tells apart several results of this class, such as the band."""
        return None

    @property
    def slot(self) -> Slot:
        return Slot(type(self), self.key)

    @abstractmethod
    def run(self) -> Value: ...


@dataclass(frozen=True)
class Refusal(Step[Any]):
    """A stand-in for a step whose inputs cannot be had. It fails with the reason."""

    refused: Slot
    reason: str

    @property
    def slot(self) -> Slot:
        return self.refused

    def run(self) -> NoReturn:
        raise InputError(self.reason)


@dataclass(frozen=True, eq=False)
class Finished(Generic[Value]):
    """A result, with the step that made it and the warnings that it gave."""

    step: Step[Value]
    value: Value
    warnings: tuple[LogsymarmaWarning, ...]

    @classmethod
    def by_running(cls, step: Step[Value]) -> Self:
        """Run the step in this thread, and collect its warnings."""
        with monitor.stage(0.0, 1.0, step.label), monitor.collect_warnings() as warnings:
            value = step.run()
        return cls(step, value, tuple(warnings))


class Halt(NamedTuple):
    """A step that failed or was cancelled. It is passed over until the user asks again."""

    step: Step[Any]
    reason: str = ""  # empty if it was cancelled


@dataclass(frozen=True, eq=False)
class Results:
    """The latest result in each slot, whether it is current or out of date."""

    finished: Mapping[Slot, Finished[Any]] = field(default_factory=dict)
    halted: Mapping[Slot, Halt] = field(default_factory=dict)

    def value(self, kind: type[Step[Value]], key: Hashable = None) -> Value | None:
        """Return the latest result in that slot, even if it is out of date, or None."""
        finished = self.finished.get(Slot(kind, key))
        return None if finished is None else cast(Value, finished.value)

    def step(self, kind: type[SomeStep], key: Hashable = None) -> SomeStep | None:
        """Return the step that made the result in that slot."""
        finished = self.finished.get(Slot(kind, key))
        return None if finished is None else cast(SomeStep, finished.step)

    def steps(self, kind: type[SomeStep]) -> list[SomeStep]:
        """Return the steps of that class which have a result, the newest last."""
        return [each.step for each in self.finished.values() if isinstance(each.step, kind)]

    def warnings(self, kind: type[Step[Any]], key: Hashable = None) -> tuple[LogsymarmaWarning, ...]:
        finished = self.finished.get(Slot(kind, key))
        return () if finished is None else finished.warnings

    def warnings_about(self, topic: str) -> list[LogsymarmaWarning]:
        warnings: list[LogsymarmaWarning] = []
        for slot, finished in self.finished.items():
            if slot.kind.topic == topic:
                warnings.extend(finished.warnings)
        return warnings

    def halts_about(self, topic: str) -> list[Halt]:
        return [halt for slot, halt in self.halted.items() if slot.kind.topic == topic]

    def has(self, step: Step[Any]) -> bool:
        """Return whether the result in the step's slot was made by an equal step."""
        finished = self.finished.get(step.slot)
        return finished is not None and finished.step == step

    def halt_of(self, step: Step[Any]) -> Halt | None:
        """Return the failure or cancellation of an equal step, or None."""
        halt = self.halted.get(step.slot)
        return halt if halt is not None and halt.step == step else None

    def with_finished(self, newest: Finished[Any]) -> "Results":
        """Return the results with this one in its slot, and last in their order."""
        others = {slot: each for slot, each in self.finished.items() if slot != newest.step.slot}
        return replace(self, finished=others | {newest.step.slot: newest})

    def with_halts(self, halts: Iterable[Halt]) -> "Results":
        return replace(self, halted={**self.halted, **{halt.step.slot: halt for halt in halts}})

    def resumed(self, topic: str | None = None) -> "Results":
        """Forget what failed or was cancelled, under one topic or under all, so that it is tried again."""
        others = {slot: halt for slot, halt in self.halted.items() if topic not in (None, slot.kind.topic)}
        return replace(self, halted=others)

    def only_for(self, plan: "Plan") -> "Results":
        """Drop the results and the halts that the plan does not call for."""
        finished = {slot: each for slot, each in self.finished.items() if slot in plan.slots}
        for step in filter(self.has, plan.steps):
            # An equal step may carry newer names, as after a layer was renamed.
            finished[step.slot] = replace(finished[step.slot], step=step)
        halts = filter(None, map(self.halt_of, plan.steps))
        return Results(finished, {halt.step.slot: halt for halt in halts})


class Plan:
    """The steps that the work calls for, in the order in which they run.

    A step that builds on another is listed with the other's latest result, even if that is out of date. It is not
    reached before the other has run, unless that failed or was cancelled.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.slots: set[Slot] = set()
        self._first: list[Step[Any]] = []
        self._last: list[Step[Any]] = []

    @property
    def steps(self) -> list[Step[Any]]:
        return self._first + self._last

    def __contains__(self, kind: type[Step[Any]]) -> bool:
        return Slot(kind) in self.slots

    def need(self, step: Step[Value], *, last: bool = False) -> Value | None:
        """List a step, and return the latest result in its slot. Pass `last` for a pass over a huge scene."""
        queue = self._last if last else self._first
        queue.append(step)
        self.slots.add(step.slot)
        return cast(Value | None, self.results.value(*step.slot))

    def refuse(self, kind: type[Step[Value]], key: Hashable, reason: str) -> Value | None:
        """List a step that cannot be made, so that the user is told why. Return the latest result in its slot."""
        self.need(Refusal(Slot(kind, key), reason))
        return self.results.value(kind, key)

    def keep(self, kind: type[Step[Any]], key: Hashable = None) -> None:
        """Keep a result that is not needed now, without bringing it up to date."""
        self.slots.add(Slot(kind, key))


Planner = Callable[[Plan], None]


def plan_for(planners: Iterable[Planner], results: Results) -> Plan:
    """Return the plan to which each planner in turn has added its steps."""
    plan = Plan(results)
    for add_steps in planners:
        add_steps(plan)
    return plan


def due_steps(plan: Plan) -> list[Step[Any]]:
    """Return the steps that have no current result, and have neither failed nor been cancelled."""
    return [step for step in plan.steps if not plan.results.has(step) and plan.results.halt_of(step) is None]


def next_step(plan: Plan) -> Step[Any] | None:
    """Return the first step that is due, or None."""
    return next(iter(due_steps(plan)), None)


def completed(planners: Sequence[Planner], results: Results) -> Results:
    """Run every step that is due, in this thread, and return the results."""
    while True:
        plan = plan_for(planners, results)
        results = results.only_for(plan)
        step = next_step(plan)
        if step is None:
            return results
        results = results.with_finished(Finished.by_running(step))
