"""Run, Pause, Step and Stop, and the line that says how things stand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

from tcstudio.display.plots import Plot
from tcstudio.lab.job import Job
from tcstudio.ui import widgets
from tcstudio.ui.session import Session
from tcstudio.ui.view import View


@dataclass(frozen=True)
class Status:
    """`progress` is from 0 to 1, or None when there is no telling."""

    text: str
    progress: float | None


class StatusLine(View):
    """What `status` returns, over a progress bar."""

    def __init__(self, session: Session, status: Callable[[], Status]) -> None:
        super().__init__(session)
        self._status = status
        self.layout = widgets.html(look="status", role="status")

    def refresh(self) -> None:
        status = self._status()
        meter = 'unknown"' if status.progress is None else f'" style="--done: {status.progress:.0%}"'
        self.layout.object = (
            f'<div class="sentence">{escape(status.text)}</div><div class="meter {meter}></div>'
        )

    def still(self) -> list[str | Plot]:
        return [f"<p>{escape(self._status().text)}</p>"]


class Transport(View):
    """Buttons for all that `jobs` returns. Run calls ``run(False)``, and Step ``run(True)``.

    Run is enabled while nothing is running, or while `can_restart` returns true.
    """

    def __init__(
        self,
        session: Session,
        jobs: Callable[[], Sequence[Job]],
        run: Callable[[bool], None],
        can_restart: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(session)
        self._jobs, self._can_restart = jobs, can_restart
        action = session.action

        def for_each(order: Callable[[Job], object]) -> Callable[[], None]:
            return action(lambda: [order(job) for job in jobs()])

        help = "Start, or go on after a pause (Ctrl-Enter)."
        self.run_button = widgets.button("Run", help, action(lambda: run(False)), "play", "primary")
        self._pause = widgets.button(
            "Pause", "Wait after the iteration under way.", for_each(Job.pause), "pause"
        )
        step = widgets.button("Step", "Make one iteration, then wait.", action(lambda: run(True)), "step")
        self._stop = widgets.button(
            "Stop", "End now, and keep the result so far.", for_each(Job.stop), "stop"
        )
        self.layout = widgets.row(self.run_button, self._pause, step, self._stop, look="compact")

    def refresh(self) -> None:
        jobs = self._jobs()
        running = any(job.state == "running" for job in jobs)
        self._pause.disabled = not running
        self.run_button.disabled = running and not self._can_restart()
        self._stop.disabled = not any(job.is_active for job in jobs)


def status_of(jobs: Sequence[Job], idle: str = "Ready") -> Status:
    if not jobs:
        return Status(idle, 0)
    active = [job for job in jobs if not job.is_over]
    if place := max((job.turn.place for job in active), default=0):
        return queued(place)
    progress = [_progress(job) for job in jobs]
    share = sum(progress) / len(jobs) if any(job.latest or job.is_over for job in jobs) else None
    if len(jobs) == 1:
        return Status(_sentence(jobs[0]), share)
    if not active:
        stopped = any(job.was_stopped for job in jobs)
        return Status("Stopped" if stopped else f"Finished all {len(jobs)} runs", share)
    iteration = max(job.latest.iteration if job.latest else 0 for job in active)
    paused = "Paused at " if all(job.state == "paused" for job in active) else ""
    return Status(f"{paused}iteration {iteration} · {len(jobs) - len(active)} of {len(jobs)} done", share)


def queued(place: int) -> Status:
    return Status(f"The server is busy: place {place} in the queue", None)


def _progress(job: Job) -> float:
    if job.is_over and not job.was_stopped:
        return 1.0
    return min(float(job.latest.step.progress), 1.0) if job.latest else 0.0


def _sentence(job: Job) -> str:
    state, last = job.state, job.latest
    if last is None:
        return {"failed": "Failed", "finished": "Stopped before it began"}.get(state, "Starting")
    at, time = f"{last.plan.unit} {last.iteration}", f"{last.elapsed:.1f} s"
    if state == "running":
        return " · ".join(filter(None, (at, time, last.step.phase)))
    if state == "finished" and not job.was_stopped:
        return f"Finished at {at} in {time}: {job.stop_reason}".removesuffix(": finished")
    return f"{'Stopped' if state == 'finished' else state.capitalize()} at {at} · {time}"
