"""How each vendor lays out its text export: a module each, with `NAME`, `recognise` and `read`."""

from __future__ import annotations

from typing import Protocol

from autonomic_analysis.readers.layouts import (
    acqknowledge,
    begaze,
    empatica,
    gazepoint,
    labchart,
    neon,
    opensignals,
    plain,
    pupil_core,
    shimmer,
    smi,
    tobii,
)
from autonomic_analysis.readers.table import Table
from autonomic_analysis.readers.text import Text


class Layout(Protocol):
    """What a layout's module holds."""

    NAME: str

    def recognise(self, text: Text) -> bool:
        """Whether the start of a file is in this layout."""

    def read(self, text: Text) -> list[Table]:
        """The file's samples: a table for each set of channels that were sampled together."""


# Those with a header of their own come first, since the others look at the columns' names.
LAYOUTS: tuple[Layout, ...] = (
    labchart,
    acqknowledge,
    opensignals,
    empatica,
    smi,
    begaze,
    shimmer,
    gazepoint,
    tobii,
    pupil_core,
    neon,
    plain,
)


def find_layout(text: Text) -> Layout:
    """The first layout that recognises a file."""
    return next(layout for layout in LAYOUTS if layout.recognise(text))
