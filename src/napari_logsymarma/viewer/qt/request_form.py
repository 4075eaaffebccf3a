"""Controls that show and edit one request of the shared work, such as the size and the seed of a texture."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Generic, TypeAlias

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QSpinBox

from ...errors import InputError
from ..session.session import Session
from ..workspace.work import SomeRequest
from .controls import Choice, Form

Control: TypeAlias = Choice | QCheckBox | QSpinBox | QDoubleSpinBox


def _show(control: Control, value: Any) -> None:
    """Set a control's value without emitting its signals."""
    with QSignalBlocker(control):
        if isinstance(control, Choice):
            control.show_value(value)
        elif isinstance(control, QCheckBox):
            control.setChecked(value)
        elif control.value() != value:  # A number that is being typed is left alone.
            control.setValue(value)


class RequestForm(Form, Generic[SomeRequest]):
    """A form whose controls are bound to the fields of one request.

    The controls hold no state. A change becomes an action on the workspace, which then updates the control.
    """

    refused = Signal(str)

    def __init__(self, session: Session, kind: type[SomeRequest]) -> None:
        super().__init__()
        self.session, self._kind = session, kind
        self._bound: dict[str, Control] = {}
        self._shown: SomeRequest | None = None
        session.changed.connect(self._refresh_if_changed)

    @property
    def request(self) -> SomeRequest:
        return self.session.shared.request(self._kind) or self._kind()

    def bind(self, control: Control, name: str, field: str) -> None:
        """Tie a control to a field of the request. `name` is what Undo calls a change of it."""
        self._bound[field] = control
        _show(control, getattr(self.request, field))
        if isinstance(control, Choice):
            control.changed.connect(lambda: self.change(name, **{field: control.value}))
        elif isinstance(control, QCheckBox):
            control.toggled.connect(lambda is_on: self.change(name, **{field: is_on}))
        else:
            control.valueChanged.connect(lambda number: self.change(name, merges=True, **{field: number}))

    def change(self, name: str, merges: bool = False, **fields: Any) -> None:
        """Replace those fields of the request, in an action that Undo calls `name`."""
        with self.refusing():
            request: Any = self.request
            self.session.share(name, replace(request, **fields), merges=merges)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Report bad input from the block, and put back what the workspace holds."""
        try:
            yield
        except InputError as error:
            self.refresh()
            self.refused.emit(str(error))

    def refresh(self) -> None:
        self._shown = request = self.request
        for field, control in self._bound.items():
            _show(control, getattr(request, field))
        self.show_request(request)

    def show_request(self, request: SomeRequest) -> None:
        """Set the controls that are not bound."""

    def _refresh_if_changed(self) -> None:
        if self.session.viewer is not None and self.request != self._shown:
            self.refresh()
