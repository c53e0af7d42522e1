"""A subject's own best background, from the analysis of their brightness curve."""

from __future__ import annotations

from typing import Any

import autonomic as an

_DRY_RUN_GREY = 50


def brightness_midpoint(session: an.Session[Any, Any]) -> int:
    """The grey at which this subject's pupil is midway in its range (Mitz et al., 2017).

    It comes from the newest analysed brightness curve in the session's dataset, and is logged.
    """
    fits = session.data.read_results("brightness_fit")
    if fits is None:
        return _DRY_RUN_GREY
    if not fits:
        raise an.UserError(
            f"The dataset has no analysed brightness curve of '{session.subject}'. Run "
            "brightness_curve and then `autonomic analyze`, or turn use_midpoint off."
        )
    grey, run = fits[0].get("midpoint_grey"), fits[0]["run"]
    if not isinstance(grey, int | float) or not 0 <= grey <= 255 or fits[0].get("bracketed") != 1:
        raise an.UserError(
            f"The backgrounds of {run} did not bracket a midpoint; see its "
            "report. Run brightness_curve with other levels, or turn use_midpoint off."
        )
    session.note("midpoint", f"grey {round(grey)}, from {run}")
    return round(grey)
