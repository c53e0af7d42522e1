"""A lab's own output, with a device of its own. A file stands in for the serial cable."""

import autonomic as an


class Odour(an.NamedOutput):
    class Keys(an.NamedOutput.Keys):
        cable: str
        channels: dict[str, int]
        ml_per_s: float = 10.0
        session_max_ml: float

    notice_s = 2.0

    def choose_lines(self, odour):
        if odour not in self.keys.channels:
            raise an.UserError(f"The olfactometer has no {odour!r}.")
        return [f"valve{self.keys.channels[odour]}"]

    def measure_doses(self, active_s, odour):
        return {"ml": active_s * self.keys.ml_per_s}

    def open_port(self):
        return Valves(self.rig.path.parent / self.keys.cable)


class Valves(an.Port):
    def __init__(self, path):
        self._cable = path.open("a", encoding="utf-8", buffering=1)
        self.make_safe()

    def write(self, levels):
        for valve, is_open in levels.items():
            print(valve, "open" if is_open else "shut", file=self._cable)

    def make_safe(self):
        print("all shut", file=self._cable)

    def close(self):
        self.make_safe()
        self._cable.close()
