"""Run, Pause, Step and Stop, and the line that says how things stand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from tcstudio.lab.job import Job
from tcstudio.ui.fields import Button, Field, Status


def transport(jobs: Sequence[Job], start: Callable[..., None], *, ready: bool = True) -> list[Field]:
    """Buttons for all of `jobs` at once. With none under way, Run and Step call `start(paused=...)`."""
    active = [job for job in jobs if job.state in ("running", "paused")]
    running = any(job.state == "running" for job in active)

    def tell(order: str) -> None:
        for job in active:
            getattr(job, order)()

    run, step = (
        (partial(tell, "resume"), partial(tell, "step")) if active else (start, partial(start, paused=True))
    )
    return [
        Button(
            "Run", "Start, or go on after a pause.", run, "play", primary=True, enabled=ready and not running
        ),
        Button(
            "Pause", "Wait after the iteration under way.", partial(tell, "pause"), "pause", enabled=running
        ),
        Button("Step", "Make one iteration, then wait.", step, "step", enabled=ready),
        Button(
            "Stop",
            "End now, and keep the result so far.",
            partial(tell, "stop"),
            "stop",
            enabled=bool(active),
        ),
    ]


def status(jobs: Sequence[Job], idle: str = "Ready") -> Status:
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
    at, time = f"iteration {last.iteration}", f"{last.elapsed:.1f} s"
    if state == "running":
        return " · ".join(filter(None, (at, time, last.step.phase)))
    if state == "finished" and not job.was_stopped:
        return f"Finished at {at} in {time}: {job.stop_reason}"
    return f"{'Stopped' if state == 'finished' else state.capitalize()} at {at} · {time}"
