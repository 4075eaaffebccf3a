"""The workspace: entries that change only by named actions, which can be undone."""

from collections.abc import Callable, Container, Hashable
from typing import Any, NamedTuple

_MOST_ACTIONS = 500  # that can be undone


class Action(NamedTuple):
    """One change to an entry of the workspace, with the entry's values before and after."""

    name: str
    key: Hashable
    before: Any
    after: Any
    is_joined: bool = False  # whether it is undone together with the action before it


class Workspace:
    """The entries that make up the analyst's work, and the history of their changes.

    An entry is a scene's `Work`, the `SharedWork`, a layer's `DrawnShapes` or a layer's units.

    An action changes one entry, so the actions on one scene can be undone without those on another.
    """

    def __init__(self, on_change: Callable[[Hashable], None] = lambda _: None) -> None:
        self.entries: dict[Hashable, Any] = {}
        self._done: list[Action] = []
        self._undone: list[Action] = []
        self._on_change = on_change

    def act(self, name: str, key: Hashable, value: Any, *, merges: bool = False, joins: bool = False) -> None:
        """Give an entry a new value.

        With `merges`, a run of the same action is undone as one, as for the steps of a slider. With `joins`, it is
        undone together with the action before it, which may be on another entry.
        """
        before = self.entries.get(key)
        if value == before:
            return
        last = self.last_action
        if merges and last is not None and (last.name, last.key) == (name, key):
            before = self._done.pop().before
        self._done = [*self._done[-_MOST_ACTIONS:], Action(name, key, before, value, joins)]
        self._undone = [action for action in self._undone if action.key != key]
        self._set(key, value)

    def start(self, key: Hashable, value: Any) -> None:
        """Give an entry a value and forget its history, or remove it with None."""
        self._done = [action for action in self._done if action.key != key]
        self._undone = [action for action in self._undone if action.key != key]
        self._set(key, value)

    @property
    def last_action(self) -> Action | None:
        return self._done[-1] if self._done else None

    def to_undo(self, keys: Container[Hashable]) -> Action | None:
        """Return the action that `undo` would take back, or None."""
        return next((action for action in reversed(self._done) if action.key in keys), None)

    def to_redo(self, keys: Container[Hashable]) -> Action | None:
        """Return the action that `redo` would repeat, or None."""
        return next((action for action in reversed(self._undone) if action.key in keys), None)

    def undo(self, keys: Container[Hashable]) -> Action | None:
        """Take back the latest action on any of those entries."""
        action = self.to_undo(keys)
        if action is None:
            return None
        self._done = [other for other in self._done if other is not action]
        self._undone.append(action)
        self._set(action.key, action.before)
        if action.is_joined:
            self.undo(keys)
        return action

    def redo(self, keys: Container[Hashable]) -> Action | None:
        """Repeat the action on those entries that was last undone, and any joined to it. Return the last of them."""
        action = self.to_redo(keys)
        if action is None:
            return None
        self._undone = [other for other in self._undone if other is not action]
        self._done.append(action)
        self._set(action.key, action.after)
        following = self.to_redo(keys)
        if following is not None and following.is_joined:
            return self.redo(keys)
        return action

    def _set(self, key: Hashable, value: Any) -> None:
        self.entries[key] = value
        if value is None:
            del self.entries[key]
        self._on_change(key)
