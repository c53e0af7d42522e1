"""Heartbeats, and which of the intervals between them can be trusted."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.heart.suspects import flag_intervals
from autonomic_analysis.signals.arguments import check_type, read_numbers
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Mask, Stretches, find_nearest, overlaps

# In human seconds: how far apart two detectors, or a detector and a reviewer, may mark one beat.
TOLERANCE_S = 0.08


@dataclass(frozen=True, eq=False)
class Beats:
    """The heartbeats of one recording. All times are in seconds on the recording's clock.

    Attributes:
        times_s: the R peaks, in order.
        unusable: (start, stop) of each stretch that is missing, flat or nothing but noise.
        odd_s: the beats of an unusual shape, whose intervals are suspect.
        excluded: the stretches that a reviewer left out.
        accepted: (opening, closing beat) of the intervals that a reviewer found right.
        warnings: what was amiss with the recording as a whole, in words.
    """

    times_s: Array
    unusable: Stretches = ()
    species: str = "human"
    odd_s: Array = field(default_factory=lambda: np.empty(0))
    excluded: Stretches = ()
    accepted: Stretches = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        times = read_numbers("times_s", self.times_s)
        if not np.isfinite(times).all() or np.any(np.diff(times) < 0):
            raise UserError(
                "Beat times must be one row of seconds, in order and with none missing."
            )
        object.__setattr__(self, "times_s", times)
        get_species(self.species)
        for name in ("unusable", "excluded", "accepted"):
            stretches = getattr(self, name)
            check_type(name, stretches, Collection, "(start, stop) pairs")
            if any(len(read_numbers(name, stretch)) != 2 for stretch in stretches):
                raise UserError(f"`{name}` must hold (start, stop) pairs, in seconds.")

    @property
    def tolerance_s(self) -> float:
        """Two marks closer than this are the same beat."""
        return TOLERANCE_S / get_species(self.species).speed

    def intervals(self) -> pd.DataFrame:
        """A row per interval: `time_s` (its closing beat), `interval_ms`, `usable`, `status`.

        `status` is `normal` or `accepted` for a usable interval. Otherwise it is `suspect` (odd
        and not yet reviewed), `excluded`, or `gap` (it spans an unusable stretch).
        """
        times = self.times_s
        opens, closes = times[:-1], times[1:]
        gap = overlaps(opens, closes, self.unusable)
        odd = np.isin(times, self.odd_s)
        suspect = flag_intervals(closes - opens, gap, get_species(self.species))
        suspect |= odd[:-1] | odd[1:]
        status = np.select(
            [overlaps(opens, closes, self.excluded), gap, suspect & self._find_accepted(), suspect],
            ["excluded", "gap", "accepted", "suspect"],
            "normal",
        )
        return pd.DataFrame(
            {
                "time_s": closes,
                "interval_ms": 1000 * (closes - opens),
                "usable": (status == "normal") | (status == "accepted"),
                "status": status,
            }
        )

    def table(self) -> pd.DataFrame:
        """A row per beat: `intervals()` led by the first beat, which closes none."""
        first = {"time_s": self.times_s[:1], "interval_ms": np.nan, "usable": False}
        table = pd.DataFrame({**first, "status": "first"})
        return pd.concat([table, self.intervals()], ignore_index=True)

    def _find_accepted(self) -> Mask:
        """An interval stays accepted only while both its beats are where the reviewer saw them."""
        accepted = np.zeros(max(0, len(self.times_s) - 1), bool)
        ends = np.array(self.accepted).reshape(-1, 2)
        opens, closes = (find_nearest(self.times_s, end, self.tolerance_s) for end in ends.T)
        accepted[opens[(opens >= 0) & (closes == opens + 1)]] = True
        return accepted
