"""Prepulse inhibition: a soft burst just before a loud one lessens the blink to it."""

from psychopy import visual

import autonomic as an


class Settings(an.Settings):
    background_db: an.Decibels = an.setting(70, "Level of the background noise; 0 for none")
    adaptation_s: an.Seconds = an.setting(180, "Time in the background before the first pulse")
    ramp_s: an.Seconds = an.setting(0.001, "Rise and fall of each pulse and prepulse")


class Condition(an.Condition):
    level_db: an.Decibels = an.column("Level of the pulse")
    duration_s: an.Seconds = an.column("Length of the pulse, ramps included", gt=0)
    lead_s: an.Seconds | None = an.column(
        "From the prepulse's onset to the pulse's; empty for a pulse alone", gt=0, le=5
    )
    prepulse_db: an.Decibels | None = an.column("Level of the prepulse")
    prepulse_s: an.Seconds | None = an.column("Length of the prepulse, ramps included", gt=0)

    def check(self) -> str | None:
        given = [value is not None for value in (self.lead_s, self.prepulse_db, self.prepulse_s)]
        if any(given) and not all(given):
            return "Fill in all of lead_s, prepulse_db and prepulse_s, or none for a pulse alone."
        return None


def run(session: an.Session[Settings, Condition]) -> None:
    settings = session.settings
    visual.TextStim(session.window, "+").autoDraw = True
    if settings.background_db:
        session.play_background(settings.background_db)
    session.rest(settings.adaptation_s, event="adaptation")

    for trial in session.trials():
        row = trial.condition
        pulse = an.noise(row.duration_s, row.level_db, ramp_s=settings.ramp_s)
        prepulse = None
        if row.prepulse_s is not None and row.prepulse_db is not None:
            prepulse = an.noise(row.prepulse_s, row.prepulse_db, ramp_s=settings.ramp_s)
        trial.play(pulse, event="probe", prepulse=prepulse, lead_s=row.lead_s)


if __name__ == "__main__":
    an.main(run)
