"""Flag the intervals that a missed, extra or ectopic beat would produce.

A fixed rule, such as the mean +/- 2 SD, also flags the deepest breaths and the very responses
under study. Errors differ from those in being large or abrupt, so that is what is tested, against
limits that widen with the recording's own variability. All sizes are natural logs of ratios.
"""

from __future__ import annotations

import numpy as np

from autonomic_analysis.measures.heart.filters import roll_quantile
from autonomic_analysis.measures.heart.species import Species
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Mask

# The narrowest and the widest that each limit may be.
LONG = (0.41, 0.55)  # 1.5 to 1.7 times the running median; a missed beat gives 2
SHORT = (0.3, 0.45)
PREMATURE = (0.12, 0.25)


def flag_intervals(intervals_s: Array, gap: Mask, species: Species) -> Mask:
    """Whether each interval is suspect. Those that span a `gap` are not judged."""
    suspect = np.zeros(len(intervals_s), bool)
    lengths = np.maximum(intervals_s[~gap], 1e-6)
    if not len(lengths):
        return suspect
    logs = np.log(lengths)
    deviation = logs - roll_quantile(logs, 11)
    spread = 3.5 * roll_quantile(np.abs(deviation), 61, 0.75)
    long = deviation > spread.clip(LONG[0], LONG[1] * species.swing)
    short = -deviation > spread.clip(SHORT[0], SHORT[1] * species.swing)

    steps = np.diff(logs, prepend=logs[0], append=logs[-1])
    abrupt = 4 * roll_quantile(np.abs(steps[1:]), 61)
    abrupt = abrupt.clip(PREMATURE[0], PREMATURE[1] * species.swing)
    early = (np.minimum(-steps[:-1], steps[1:]) > abrupt) & (-deviation > abrupt / 2)

    # A wrong beat spoils the interval on its other side too.
    flagged = long | short | early
    flagged[1:] |= (short | early)[:-1]
    flagged[:-1] |= (short | early)[1:] & (np.abs(deviation) > abrupt)[:-1]
    slowest, fastest = species.usual_bpm
    suspect[~gap] = flagged | (60 / lengths < 0.57 * slowest) | (60 / lengths > 1.5 * fastest)
    return suspect
