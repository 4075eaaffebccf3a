"""Controls that show and edit the settings of the current scene."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qtpy.QtCore import Signal

from ...errors import InputError
from ..session.scenes import optional_ref, plane_at
from ..session.session import Session
from ..workspace.work import Work
from .choices import LayerChoice
from .controls import Choice, Form


def _settings_in(work: Work) -> tuple[object, ...]:
    """Return the parts of the work that a form can show. A fit, a decision or a stroke changes none of them."""
    return work.options, work.search, work.rule, work.like, work.classes, work.requests


class WorkForm(Form):
    """A form whose controls are bound to the current scene's `Work`.

    The controls hold no state. A change becomes an action on the workspace, which then updates the control.
    """

    refused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._bound: list[tuple[Choice, str, str]] = []
        self._is_showing = False
        self._shown: tuple[object, ...] = ()
        session.layers_changed.connect(self.refresh)
        session.changed.connect(self._refresh_if_settings_changed)

    def bind(self, choice: Choice, name: str, part: str, field: str) -> None:
        """Tie a list to that field of that part of the work. `name` is what Undo calls a change of it."""
        is_layer = isinstance(choice, LayerChoice)
        if isinstance(choice, LayerChoice):
            choice.is_quiet = True
        self._bound.append((choice, part, field))
        self.on(choice.changed, name, part, lambda: {field: optional_ref(choice.value) if is_layer else choice.value})

    def on(self, signal: Any, name: str, part: str, fields: Callable[[], dict[str, Any]], merges: bool = False) -> None:
        """Set the fields that `fields` returns in that part of the work, whenever the signal is emitted."""
        signal.connect(lambda *_: self.change(name, lambda: {part: fields()}, merges))

    def change(self, name: str, parts: Callable[[], dict[str, dict[str, Any]]], merges: bool = False) -> None:
        """Apply new values, given by part of the work and then by field, in an action that Undo calls `name`."""
        if self._is_showing:
            return
        work = self.session.work
        try:
            changes = {part: replace(getattr(work, part), **fields) for part, fields in parts().items()}
        except InputError as error:
            self.refresh()
            self.refused.emit(str(error))
        else:
            self.session.act(name, merges=merges, **changes)

    @contextmanager
    def _showing(self) -> Iterator[None]:
        """Ignore the controls' signals while the block sets them."""
        was_showing, self._is_showing = self._is_showing, True
        try:
            yield
        finally:
            self._is_showing = was_showing

    def _refresh_if_settings_changed(self) -> None:
        if self.session.viewer is not None and _settings_in(self.session.work) != self._shown:
            self.refresh()

    def refresh(self) -> None:
        """Set every control from the current scene's work."""
        if self.session.viewer is None:
            return
        work = self.session.work
        self._shown = _settings_in(work)
        with self._showing():
            for choice, part, field in self._bound:
                value = getattr(getattr(work, part), field)
                if isinstance(choice, LayerChoice):
                    choice.refresh()
                    value = plane_at(self.session.viewer, value) or value
                choice.setCurrentIndex(choice.values.index(value) if value in choice.values else 0)
            self.show_work(work)

    def show_work(self, work: Work) -> None:
        """Set the controls that are not bound."""
