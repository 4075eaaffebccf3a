"""The part of a dock that reports: the progress of its jobs, its status, and its replies to clicks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from qtpy.QtWidgets import QProgressBar, QWidget

from ... import jit
from ...errors import explain
from ..jobs import Runner
from ..qt.controls import button, column
from ..results.updater import Updater
from ..workspace.document import Action
from .message import Message, Status
from .notices import notices_for


class StatusArea(QWidget):
    """A dock's progress bar, Cancel button and message.

    A reply, such as “Saved”, stays until the user acts again or the status changes.
    """

    def __init__(self, updater: Updater, topics: tuple[str, ...], status: Callable[[], Status]) -> None:
        super().__init__()
        self._updater = updater
        self._session = updater.session
        self._topics = topics
        self._status = status
        self._runners: list[Runner] = []
        self._announced: Status | None = None
        self._is_reply = self._shows_progress = False
        self._action_before_reply: Action | None = None
        self.cancel_button = button("Cancel", "Stop the running job. The layers stay as they are.", self.cancel)
        self.progress = QProgressBar(textVisible=False, toolTip="How far the running job has got.")
        self.progress.setFixedHeight(4)
        self.message = Message(self._session.viewer, self.cancel_button)
        column(self, self.progress, self.message).setContentsMargins(0, 0, 0, 0)
        for lane in updater.lanes:
            lane.runner.progressed.connect(self._on_lane_progress)

    @property
    def has_jobs(self) -> bool:
        return any(runner.busy for runner in self._runners)

    @property
    def has_steps_due(self) -> bool:
        return any(map(self._updater.is_working_on, self._topics))

    def new_runner(self) -> Runner:
        """Return a runner whose progress and failures are shown, and which Cancel stops."""
        runner = Runner(self)
        runner.busy_changed.connect(self._show_busy)
        runner.progressed.connect(self._show_progress)
        runner.failed.connect(self.complain)
        self._runners.append(runner)
        return runner

    def cancel(self) -> None:
        if self.has_jobs:
            self.say("Cancelled.")
        for runner in self._runners:
            runner.cancel()
        for topic in self._topics:
            self._updater.cancel(topic)

    def say(self, text: str, warnings: Iterable[Warning] = ()) -> None:
        self._reply(Status(text, notices_for(warnings)))

    def complain(self, text: str) -> None:
        self._reply(Status(text, (), is_failure=True))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Show any exception from the block as a message."""
        try:
            yield
        except Exception as error:
            self.complain(explain(error))

    def forget_reply(self) -> None:
        """Let the next `refresh` replace the reply by the status."""
        self._announced, self._is_reply = None, False

    def refresh(self) -> None:
        """Show the status, once no work is under way."""
        self._show_busy()
        if self._is_reply and self._action_before_reply is not self._session.workspace.last_action:
            self.forget_reply()
        if self.has_steps_due or self.has_jobs:
            return
        status = self._status()
        if status != self._announced or self._shows_progress:
            self._announced = status
            self._is_reply = False
            self._shows_progress = False
            self.message.show_status(status)

    def _reply(self, reply: Status) -> None:
        """Show a reply to a click, and note the status and the last action, whose change will end it."""
        if self._session.viewer is not None:
            self._announced = self._status()
        self._is_reply, self._shows_progress = True, False
        self._action_before_reply = self._session.workspace.last_action
        self.message.show_status(reply)

    def _show_busy(self) -> None:
        """Enable Cancel while work is under way, and clear the progress bar once it has ended."""
        is_busy = self.has_steps_due or self.has_jobs
        self.cancel_button.setEnabled(is_busy)
        if is_busy:
            return
        self.cancel_button.hide()
        if self.progress.value() > 0 or self.progress.maximum() == 0:
            self.progress.setRange(0, 100)
            self.progress.reset()
        if self._shows_progress and self.sender() in self._runners:
            self._updater.schedule()

    def _on_lane_progress(self, label: str, fraction: float, seconds: float) -> None:
        """Show the progress of one of the updater's workers, if it has work due on this dock's topics."""
        lane = next(each for each in self._updater.lanes if each.runner is self.sender())
        if not lane.due_topics.isdisjoint(self._topics):
            self._show_progress(label, fraction, seconds)

    def _show_progress(self, label: str, fraction: float, seconds: float) -> None:
        self.cancel_button.show()  # only now, since a new layout at every quick job would slow a drag
        self.progress.setMaximum(0 if fraction < 0.01 else 100)
        self.progress.setValue(round(100 * fraction))
        if label:
            text = f"{label}… {seconds:.0f} s."
            if seconds > 1 and jit.is_compiling():
                text += " The first run after installing is slower, because it compiles code."
            self.message.show_status(Status(text))
            self._shows_progress = True
