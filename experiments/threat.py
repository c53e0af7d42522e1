"""Threat conditioning: one of two figures of equal luminance ends in something unpleasant.

Acquisition, extinction and their variants differ only in their sheets.
"""

from typing import Any

import autonomic as an

WORDS = "A rating's question, and then its labels"


class Settings(an.Settings):
    us: str = an.setting("noise", "The US: noise, puff, or the name of one of the rig's outputs")
    noise_db: an.Decibels = an.setting(95, "Level of a noise US")
    noise_s: an.Seconds = an.setting(0.5, "Length of a noise US")
    puff_s: an.Seconds = an.setting(0.05, "Length of a puff US")
    pulse_s: an.Seconds = an.setting(0.002, "Length of each pulse on a named output")
    pulses: int = an.setting(1, "Pulses in a train", ge=1)
    pulse_every_s: an.Seconds = an.setting(0.05, "From one pulse's onset to the next")
    work_up_trains: int = an.setting(10, "Most trains in the work-up; 0 for no work-up", ge=0)
    probe_db: an.Decibels = an.setting(100, "Level of a startle probe")
    expectancy_s: an.Seconds = an.setting(5, "Time to rate the US's expectancy; 0 never asks")
    rate_after: list[str] = an.setting([], "The blocks after which the figures are rated")
    figures: str = an.setting("threat", "The set in stimuli/figures.toml")
    background_grey: an.Grey = an.setting(80, "The background")
    settle_s: an.Seconds = an.setting(20, "Rest at the start, and after ratings")
    expectancy_words: list[str] = an.setting(["Will it come?", "No", "Unsure", "Yes"], WORDS)
    valence_words: list[str] = an.setting(["This figure is", "Unpleasant", "Pleasant"], WORDS)
    arousal_words: list[str] = an.setting(["This figure makes me", "Calm", "Tense"], WORDS)
    discomfort_words: list[str] = an.setting(["That was", "Not felt", "Painful"], WORDS)


class Condition(an.Condition):
    figure: str | None = an.column("The CS, such as square; empty for none")
    cs_s: an.Seconds = an.column("How long the CS is shown", default=8)
    reinforced: bool = an.column("Whether the US comes", default=False)
    us_onset_s: an.Seconds = an.column("When the US comes", default=7.5)
    probe_s: an.Seconds | None = an.column("When a startle probe comes; empty for none")
    interval_probe_s: an.Seconds | None = an.column("When one comes after the CS; empty for none")


def run(session: an.Session[Settings, Condition]) -> None:
    settings, current_ma = session.settings, None
    session.window.color = (settings.background_grey,) * 3
    figures = an.Figures(session, settings.figures)
    neutral = figures.make("neutral")
    neutral.autoDraw = True
    expectancy = make_rating(settings, "expectancy")
    probe = an.noise(0.05, settings.probe_db, ramp_s=0.001)
    train: dict[str, Any] = {"count": settings.pulses, "every_s": settings.pulse_every_s}
    session.rest(settings.settle_s)
    if settings.us not in ("noise", "puff") and (most := settings.work_up_trains):
        felt = make_rating(settings, "discomfort", scale=(0, 10), points=11)
        current_ma = an.work_up(session, felt, most, settings.us, settings.pulse_s, **train)
        session.rest(settings.settle_s)

    for block in session.blocks():
        if rate_figures(session, figures, before=block.label):
            session.rest(settings.settle_s)
        for trial in block:
            row = trial.condition
            if current_ma:
                trial.save(current_ma=current_ma)
            if row.probe_s is not None:
                trial.play(probe, at=row.probe_s, event="probe")
            if row.reinforced and settings.us == "noise":
                noise = an.noise(settings.noise_s, settings.noise_db)
                trial.play(noise, at=row.us_onset_s, event="us")
            elif row.reinforced and settings.us == "puff":
                trial.puff(settings.puff_s, at=row.us_onset_s, event="us")
            elif row.reinforced:
                trial.pulse(settings.us, settings.pulse_s, at=row.us_onset_s, event="us", **train)
            if row.interval_probe_s is not None:
                trial.play(probe, at=row.interval_probe_s, event="interval_probe")
            if row.figure:
                trial.show(figures.make(row.figure), row.cs_s, instead_of=neutral, event="cs")
            if row.figure and settings.expectancy_s:
                trial.rate(expectancy, min(settings.expectancy_s, row.cs_s))
    rate_figures(session, figures)


def make_rating(settings: Settings, name: str, **scale: Any) -> an.Rating:
    question, *labels = getattr(settings, f"{name}_words") or [""]
    return an.Rating(question, labels=labels, name=name, **scale)


def rate_figures(session: an.Session[Settings, Any], figures: an.Figures, before: Any = "") -> bool:
    """If a phase has just ended, ask for each figure's valence and arousal, and say so."""
    settings, done = session.settings, session.results
    if not done or (ended := done[-1]["block"]) == before or str(ended) not in settings.rate_after:
        return False
    shown = {row["figure"]: row["trial_type"] for row in done if row["figure"]}
    for figure, trial_type in sorted(shown.items()):
        for rating in (make_rating(settings, name, points=9) for name in ("valence", "arousal")):
            session.rate(rating, figures.make(figure), label=f"{trial_type}_after_{ended}")
    return True


if __name__ == "__main__":
    an.main(run)
