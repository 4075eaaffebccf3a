"""A queue of one: the step that is running for a scene or for the shared work, and the results so far."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple

from qtpy.QtCore import QObject

from ..jobs import Runner
from ..workspace import steps
from ..workspace.steps import Finished, Halt, Planner, Results, Step


class _Running(NamedTuple):
    owner: Hashable
    step: Step[Any]


class Lane:
    """One running step at a time, and the results so far by their owner, which is a scene's key or `SHARED`."""

    def __init__(self, parent: QObject, on_change: Callable[[], None]) -> None:
        self.runner = Runner(parent)
        self.results: dict[Hashable, Results] = {}
        self.due_topics: set[str] = set()  # of the owner that was last advanced
        self._running: _Running | None = None
        self._on_change = on_change
        self.runner.failed.connect(self._on_failure)

    def results_of(self, owner: Hashable) -> Results:
        return self.results.get(owner, Results())

    def advance(self, owner: Hashable, planners: Iterable[Planner]) -> bool:
        """Drop the results that are no longer called for, and start the next step. Return whether none is due."""
        plan = steps.plan_for(planners, self.results_of(owner))
        self.results[owner] = plan.results.only_for(plan)
        self.due_topics = {step.slot.kind.topic for step in steps.due_steps(plan)}
        step = steps.next_step(plan)
        if step is None:
            if self._running is not None and self._running.owner == owner:  # Another owner's step may go on.
                self.stop()
        elif self._running != (owner, step):
            self._running = _Running(owner, step)
            self.runner.start(partial(Finished.by_running, step), self._on_finished)
        return step is None

    def resume(self, owner: Hashable, topic: str) -> None:
        """Let the owner's failed or cancelled steps of that topic be tried again."""
        self.results[owner] = self.results_of(owner).resumed(topic)

    def cancel(self, owner: Hashable, planners: Iterable[Planner]) -> None:
        """Stop the running step, and pass over every step of the owner that is due."""
        self._halt_running("")
        self.runner.cancel()
        plan = steps.plan_for(planners, self.results_of(owner))
        halts = [Halt(step) for step in steps.due_steps(plan) if step.can_be_cancelled]
        self.results[owner] = plan.results.with_halts(halts)

    def keep_only(self, is_kept: Callable[[Any], bool]) -> None:
        """Drop the results of the other owners, and stop their step."""
        self.results = {owner: results for owner, results in self.results.items() if is_kept(owner)}
        if self._running is not None and self._running.owner not in self.results:
            self.stop()

    def stop(self) -> None:
        self._running = None
        self.due_topics = set()
        self.runner.cancel()

    def _on_finished(self, finished: Finished[Any], _warnings: Any) -> None:
        if self._running is not None:
            owner = self._running.owner
            self._running = None
            self.results[owner] = self.results_of(owner).with_finished(finished)
        self._on_change()

    def _halt_running(self, reason: str) -> None:
        """Record that the running step failed for that reason, or with an empty one that it was cancelled."""
        if self._running is not None:
            owner, step = self._running
            self._running = None
            self.results[owner] = self.results_of(owner).with_halts([Halt(step, reason)])

    def _on_failure(self, reason: str) -> None:
        self._halt_running(reason)
        self._on_change()
