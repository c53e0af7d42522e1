"""Checking a session that is about to begin against the study's fields and schedule."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from autonomic.conditions.protocol import PROTOCOL_FILE, load_protocol, split_answers
from autonomic.conditions.study import Study
from autonomic.core.dataset import read_stored_answers
from autonomic.core.errors import UserError, warn
from autonomic.core.layout import next_session
from autonomic.recording.counterbalancing import recall_number
from autonomic.recording.progress import check_schedule, read_progress


def enrol(
    study: Study,
    dataset: Path,
    subject: str,
    session: int | None,
    paradigm: str,
    fields: Sequence[str],
    *,
    is_real: bool,
) -> dict[str, dict[str, str]]:
    """Return the answers in `fields`, under `participant` and `session`; nothing if there are none.

    A rehearsal need not answer the fields or keep to the schedule.
    """
    protocol = load_protocol(study.root)
    check_schedule(study, protocol)
    answers = protocol.read_answers(split_answers(fields))
    if is_real and protocol.fields:
        known = read_stored_answers(dataset, subject, session or next_session(dataset, subject))
        within = protocol.counterbalancing.within
        if within and within not in known | answers and recall_number(dataset, subject) is None:
            raise UserError(
                f"{PROTOCOL_FILE} counterbalances within each {within}, and participant "
                f"'{subject}' has none. Add --field {within}=VALUE."
            )
        if missing := protocol.list_missing(known | answers):
            warn(f"{PROTOCOL_FILE} asks for {', '.join(missing)}. Give each by --field NAME=VALUE.")
    if is_real and protocol.schedule:
        for departure in read_progress(dataset, subject, protocol).list_departures([paradigm]):
            warn(departure)
    visit = {k: v for k, v in answers.items() if protocol.fields[k].each_session}
    person = {k: v for k, v in answers.items() if k not in visit}
    return {"participant": person, "session": visit} if answers else {}
