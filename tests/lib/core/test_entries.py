import json
from pathlib import Path

import pytest

from autonomic.core.entries import from_stored, to_stored
from autonomic.core.events import LATE_S, STIMULUS_KINDS, Event
from autonomic.core.journal import JournalTail

JOURNALS = sorted((Path(__file__).parents[2] / "fixtures").rglob("journal-*.jsonl"))


def test_every_stored_entry_opens_and_keeps_its_spelling():
    stored = [entry for path in JOURNALS for entry in JournalTail(path).read_stored()]
    assert len(stored) > 60
    for entry in stored:
        assert entry.items() <= json.loads(json.dumps(to_stored(from_stored(entry)))).items()


def test_an_unknown_kind_of_event_is_refused():
    with pytest.raises(ValueError, match="'odour' is no kind of event"):
        Event("cs", "odour", 0.0)


@pytest.mark.parametrize("kind", STIMULUS_KINDS)
def test_a_stimulus_is_late_beyond_the_limit_of_its_kind(kind):
    assert Event("cs", kind, 1.1 * LATE_S[kind], planned=0.0).is_late
    assert not Event("cs", kind, 0.9 * LATE_S[kind], planned=0.0).is_late
