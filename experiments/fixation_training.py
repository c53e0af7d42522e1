"""Teaches an animal to fixate a spot for a reward. The window and the hold follow its success.

A session goes on until the day's fluid is reached, or the animal stops working.
"""

from psychopy import visual

import autonomic as an


class Settings(an.Settings):
    window_deg: an.Degrees = an.setting(6, "Radius of the window", ge=0.5, le=15, adjustable=True)
    hold_s: an.Seconds = an.setting(0.3, "How long to hold", ge=0.1, le=10, adjustable=True)
    reward_ml: an.Millilitres = an.setting(0.15, "Reward for holding", le=1, adjustable=True)
    goal_window_deg: an.Degrees = an.setting(2, "The rule's smallest window", ge=0.5)
    goal_hold_s: an.Seconds = an.setting(4, "The rule's longest hold", le=10)
    easiest_window_deg: an.Degrees = an.setting(6, "The rule's largest window", le=15)
    easiest_hold_s: an.Seconds = an.setting(0.3, "The rule's shortest hold", ge=0.1)
    recent_attempts: int = an.setting(20, "Attempts that the rule looks back on", ge=1)
    harder_percent: float = an.setting(80, "Success from which the task gets harder", le=100)
    easier_percent: float = an.setting(50, "Success up to which it gets easier", ge=0)
    step_percent: float = an.setting(10, "Size of a step; 0 turns the rule off", ge=0, le=100)
    give_up_after: int = an.setting(40, "End after this many ignored spots in a row", ge=1)
    spot_radius_deg: an.Degrees = an.setting(0.3, "Radius of the spot")
    acquire_s: an.Seconds = an.setting(5, "Time allowed to look at the spot")
    blink_s: an.Seconds = an.setting(0.3, "Longest blink that does not break a fixation")

    def check(self) -> str | None:
        if self.easier_percent >= self.harder_percent:
            return "easier_percent must be below harder_percent."
        return None


def run(session: an.Session[Settings, an.Condition]) -> None:
    settings = session.settings
    spot = visual.Circle(session.window, settings.spot_radius_deg, color="red")

    for trial in session.trials():
        window = an.Area(settings.window_deg)
        trial.show(spot, event="spot")
        if trial.fixate(window, settings.acquire_s):
            held = trial.hold(window, settings.hold_s, blink_s=settings.blink_s)
            trial.save(held=held)
            if held:
                trial.reward(settings.reward_ml)
            follow_success(session)
        trial.hide(spot)

        recent = session.results[-settings.give_up_after :]
        if sum("held" not in row for row in recent) == settings.give_up_after:
            session.end_trials("the subject stopped working")


def follow_success(session: an.Session[Settings, an.Condition]) -> None:
    """Take a step once enough attempts in a row have had the present window and hold."""
    settings = session.settings
    window_deg, hold_s = settings.window_deg, settings.hold_s
    attempts = [row for row in session.results if "held" in row][-settings.recent_attempts :]
    held = [x["held"] for x in attempts if (x["window_deg"], x["hold_s"]) == (window_deg, hold_s)]
    if len(held) < settings.recent_attempts:
        return
    percent, step = 100 * sum(held) / len(held), 1 + settings.step_percent / 100
    # A value that the operator has set beyond the rule's own ends is not pulled back to them.
    if percent >= settings.harder_percent:
        window_deg = max(window_deg / step, min(window_deg, settings.goal_window_deg))
        hold_s = min(hold_s * step, max(hold_s, settings.goal_hold_s))
    elif percent <= settings.easier_percent:
        window_deg = min(window_deg * step, max(window_deg, settings.easiest_window_deg))
        hold_s = max(hold_s / step, min(hold_s, settings.easiest_hold_s))
    session.adjust(window_deg=round(window_deg, 3), hold_s=round(hold_s, 3))


if __name__ == "__main__":
    an.main(run)
