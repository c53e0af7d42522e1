"""A subject's own best background, from the analysis of their brightness curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from autonomic.core.errors import UserError
from autonomic.core.tables import parse_number, read_table

if TYPE_CHECKING:
    from autonomic.task.session import Session

_GREY_ON_PAPER = 50


def brightness_midpoint(session: Session[Any, Any]) -> int:
    """The grey at which this subject's pupil is midway in its range (Mitz et al., 2017).

    It comes from the newest analysed brightness curve in the session's dataset, and is logged.
    """
    engine = session._engine
    if not engine.dataset:
        return _GREY_ON_PAPER
    dataset, subject = engine.dataset, session.subject
    reports = dataset / "derivatives" / "autonomic" / f"sub-{subject}"
    fits = sorted(reports.glob("ses-*/*/brightness_fit.tsv"))
    if not fits:
        raise UserError(
            f"{dataset} has no analysed brightness curve of '{subject}'. Run brightness_curve "
            "and then `autonomic analyze`, or turn use_midpoint off."
        )
    table = read_table(fits[-1])
    fit = dict(zip(table.header, map(parse_number, table.rows[0]), strict=True))
    grey = fit.get("midpoint_grey")
    if grey is None or not 0 <= grey <= 255 or not fit.get("bracketed"):
        raise UserError(
            f"The backgrounds of {fits[-1].parent.name} did not bracket a midpoint; see its "
            "report. Run brightness_curve with other levels, or turn use_midpoint off."
        )
    engine.note("midpoint", f"grey {round(grey)}, from {fits[-1].parent.name}")
    return round(grey)
