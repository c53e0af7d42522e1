"""How long a run must wait, so that an output's least interval holds from the run before."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping

from autonomic.core.layout import RunFolder, list_run_folders
from autonomic.hardware.outputs.orders import NAMED
from autonomic.recording.history import History

_LONGEST_PART_S = 86_400.0  # an older run is not read, since an animal has hundreds


def find_waits(run: RunFolder, spacings_s: Mapping[str, float]) -> dict[str, float]:
    """The seconds from now until each of these outputs may be used again on the run's subject.

    The run's own earlier parts count, and so does a stimulus that a crash left unconfirmed.
    """
    now, waits_s = time.time(), dict[str, float]()
    oldest = now - _LONGEST_PART_S - max(spacings_s.values(), default=0)
    for other in list_run_folders(run.dataset, run.subject) if spacings_s else ():
        if other.last_started() < oldest:
            continue
        for name, ended in _list_ends(History.read(other.source)):
            # Nothing of an earlier run is still going on, even if the clock has been set back.
            wait_s = spacings_s.get(name, 0) - max(now - ended, 0)
            if wait_s > waits_s.get(name, 0):
                waits_s[name] = wait_s
    return waits_s


def _list_ends(history: History) -> Iterator[tuple[str, float]]:
    """The output of each puff and train, and when it ended, in seconds since 1970."""
    for event in [*history.stimuli(), *history.unconfirmed.values()]:
        if event.kind in ("puff", "pulse") and history.starts:
            begun = (start for start in reversed(history.starts) if start.time <= event.onset)
            start = next(begun, history.starts[0])
            name = "airpuff" if event.kind == "puff" else NAMED + event.output
            yield name, start.wall_time + event.onset + event.duration - start.time
