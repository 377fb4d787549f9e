"""One command of the engine: its events as they come, and its failure in plain words."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, NamedTuple, Sequence

from ..problems import Problem
from ..translation import tr
from . import location, process, warm

_DAMAGED = re.compile(r"No module named|^\S*(Import|ModuleNotFound)Error|^Fatal Python error", re.M)
_UNKNOWN_WORDS = re.compile(r"No such (option|command)")


class Refusal(Problem):
    """The engine's own message about the input, which still names command-line flags.

    Where several values were asked for, `events` shows those that were finished all the same.
    """

    def __init__(self, message: str, events: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.events = events


class Answer(NamedTuple):
    """`summary` is that of the last `done` among `events`."""

    summary: dict[str, str]
    printed: dict[str, Any]
    events: Sequence[dict[str, Any]] = ()


def run_engine(
    engine: location.Engine,
    words: Sequence[str],
    folder: Path,
    cancelled: Callable[[], bool],
    on_event: Callable[[dict[str, Any]], None] | None = None,
    environment: dict[str, str] | None = None,
) -> Answer:
    """`on_event` hears each event as it comes. `environment` holds for this run alone."""
    events: list[dict[str, Any]] = []

    def hear(line: str) -> None:
        event = _as_object(line)
        if "event" in event:
            events.append(event)
            if on_event is not None:
                on_event(event)

    words = [*words, "--progress=json"]
    try:
        finished = warm.run(engine.python, words, folder, cancelled, hear, environment or {})
    except OSError as error:
        raise _unusable(engine, error.strerror or str(error)) from None
    last = {event["event"]: event for event in events}
    if finished.status == 0:
        printed = _as_object("\n".join(finished.output))
        if "done" not in last and not printed:
            raise _unusable(engine, tr("it gave no answer"))
        return Answer(last.get("done", {}).get("summary", {}), printed, events)
    if finished.status == 2 and "error" in last:
        raise Refusal(last["error"]["message"], events)
    said = [line for line in finished.errors if not _as_object(line)]
    raise _failure(engine, finished._replace(errors=said))


def warm_up(engine: location.Engine) -> None:
    """Have the engine load its libraries while the user chooses. It is cheap to call again."""
    if engine.state == "ready":
        with suppress(OSError):  # The first run will say what is wrong.
            warm.start(engine.python)


def shut_down() -> None:
    """End the engine that is waiting. One that is at work ends with its run."""
    warm.stop()


def _failure(engine: location.Engine, finished: process.Finished) -> Problem:
    said, status = "\n".join(finished.errors), finished.status
    if _DAMAGED.search(said):
        return _unusable(engine, finished.last_words())
    if _UNKNOWN_WORDS.search(said):
        return _unusable(engine, tr("its engine is older than the plugin"))
    if status == 2:
        return Refusal(finished.last_words())
    if "Traceback" in said:
        message = tr(
            "The engine failed unexpectedly, and nothing was written. This is a fault in the "
            "software; if you report it, include these lines:"
        )
        return Problem(f"{message}\n{finished.last_words(12)}")
    message = tr(
        "The engine was stopped from outside or crashed (status {status}), and nothing was "
        "written. The usual cause is a lack of memory: close other programs, or use fewer "
        "“Processor cores”, and run again."
    )
    return Problem(f"{message.format(status=status)} {finished.last_words()}".strip())


def _unusable(engine: location.Engine, why: str) -> Problem:
    if engine.named_by:
        source = location.bundled_source()
        what = tr("the project's folder") if source is None else f"'{source}'"
        return Problem(
            tr(
                "{setting} names '{python}', which cannot run the Kriging engine ({why}). Install "
                "{what} into that Python with pip, or clear the name so that the plugin uses an "
                "engine of its own."
            ).format(setting=engine.named_by, python=engine.python, why=why, what=what)
        )
    location.mark_broken()
    message = tr("The Kriging engine is damaged ({why}).").format(why=why)
    return Problem(f"{message} {location.HOW_TO_SET_UP}")


def _as_object(text: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}
