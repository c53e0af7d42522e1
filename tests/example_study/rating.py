from psychopy import visual

import autonomic as an


class Rating(an.ResponseType):
    """A number from 1 to 9. The arrow keys change it, and Enter confirms it."""

    name = "rating"
    keys = ("left", "right", "return")

    def __init__(self, window):
        self.value = 5
        self.text = visual.TextStim(window, "5", height=2)

    def poll(self, inputs):
        if inputs.key == "return":
            return an.Answer(self.value, inputs.time_s)
        if inputs.key:
            self.value = max(1, min(self.value + (1 if inputs.key == "right" else -1), 9))
            self.text.text = str(self.value)
        return None

    def draw(self):
        self.text.draw()

    def assume(self, within_s):
        return [an.Answer(value, 1.5) for value in (5, 1, 9)]

    def simulate(self, subject):
        steps = round(8 * subject.liking) - 4
        start_s = subject.draw_reaction_s()
        for step in range(abs(steps)):
            subject.press("right" if steps > 0 else "left", start_s + 0.2 * step)
        subject.press("return", start_s + 0.2 * abs(steps))
