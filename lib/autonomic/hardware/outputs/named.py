"""The rig's `[outputs.NAME]`: pulses and trains, on a line or through a lab's own class."""

from __future__ import annotations

import inspect
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar, final

from autonomic.core.errors import LimitError, UserError
from autonomic.core.events import Event
from autonomic.core.plugins import describe_error, load_class
from autonomic.hardware.interfaces import Port
from autonomic.hardware.outputs.orders import NAMED, PulseOrder
from autonomic.hardware.outputs.output import Delivery, Demand, Dose, Output, compare, compare_gaps
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.schema import LineKeys, OutputKeys, Rig

T = TypeVar("T")

_SHORTEST_PULSE_S = 0.0002  # two ticks of a DAQ's clock
_SHORTEST_GAP_S = 0.001  # closer pulses would run together into one that is too long
_LONGEST_TRAIN_S = 60.0
_LEAD_MARGIN_S = 0.5
_TOTAL = "session_max"


class NamedOutput(Output[PulseOrder]):
    """The base of a lab's own output, which a rig file names: `driver = "my_lab.odours:Odour"`.

    A subclass gives `Keys` and `choose_lines`, and what else it needs of `notice_s`,
    `measure_doses` and `open_port`. The limits, timing, panic and logging are not its to change.

    Attributes:
        Keys: the keys of its table: a subclass of `NamedOutput.Keys`, which has the four limits.
        keys: the table, checked.
        notice_s: how long before a train its order must arrive.
    """

    Keys: ClassVar[type[OutputKeys]] = OutputKeys
    keys: Any
    notice_s = 0.0

    def __init_subclass__(cls) -> None:
        for name in ("__init__", "admit", "substitute", "check_range", "check_spacing"):
            if name in vars(cls):
                raise TypeError(f"{cls.__name__} must not define {name}, which keeps the limits")

    def __init__(self, calibration: Calibration, name: str) -> None:
        super().__init__(calibration)
        self.name, self._label, table = NAMED + name, name, self.rig.outputs[name]
        self.keys = self.Keys.model_validate(table)
        known = OutputKeys.model_fields
        self._limits = OutputKeys.model_validate({k: table[k] for k in table if k in known})
        self._totals = {key for key in table if key.startswith(_TOTAL)}
        own = f"{self.name}."
        self._lines = {line for line, key in self.rig.output_lines() if key.startswith(own)}
        self.has_port = type(self).open_port is not NamedOutput.open_port
        self.spacing_s, self.rest_s = self._limits.min_interval_s, _SHORTEST_GAP_S
        self.lead_s = self.notice_s and self.notice_s + _LEAD_MARGIN_S
        self.lead_reason = f"get '{name}' ready"

    @abstractmethod
    def choose_lines(self, *args: Any, **options: Any) -> Sequence[str]:
        """The lines that are active during each pulse.

        Its arguments are the extra keywords of `trial.pulse`. Raise `UserError` to refuse them.
        """

    def measure_doses(self, active_s: float, *args: Any, **options: Any) -> Mapping[str, float]:
        """What a train adds to doses of its own, by unit: `ml` counts towards `session_max_ml`."""
        return {}

    def open_port(self) -> Port:
        """Open the device that has its lines, with all inactive. Leave it out for the DAQ's."""
        raise NotImplementedError

    @final
    def admit(self, order: PulseOrder, start: float, now: float) -> Delivery:
        self._check_train(order)
        event = order.describe()
        lines, doses = self._call(self.choose_lines, order), self._measure(order)
        if (
            isinstance(lines, str)
            or not lines
            or not (self.has_port or self._lines.issuperset(lines))
        ):
            raise LimitError(
                f"{type(self).__name__}.choose_lines gave {lines!r}. It must give a list of the "
                f"lines that [{self.name}] names."
            )
        event = replace(event, values=event.values | {"doses": doses})
        delivery = Delivery(self.name, event, start, tuple(lines), order.count, order.every_s)
        for other in self.find_overlapping(delivery, self.spacing_s):
            gap_s = max(start - other.stop, other.start - delivery.stop, 0)
            raise LimitError(
                f"Two trains of '{self._label}' have {gap_s:.3g} s between them, but need "
                f"{self.spacing_s:g} s ({self.name}.min_interval_s in {self.rig.path.name}). "
                "Lengthen the interval."
            )
        if start - now < self.notice_s:
            raise LimitError(
                f"'{self._label}' is asked for {start - now:.3g} s ahead, but needs "
                f"{self.notice_s:g} s to get ready. Lengthen iti_s, or ask for it earlier."
            )
        return delivery

    @final
    def check_spacing(self, onset: float, last_onset: float, last_end: float) -> str:
        least_s = self.spacing_s - min(0.05, self.spacing_s / 10)
        return "the train before it was late, and too close" if onset - last_end < least_s else ""

    def _check_train(self, order: PulseOrder) -> None:
        limits, name, label = self._limits, self.name, self._label
        what = f"A pulse of {{:g}} s on '{label}'"
        self.check_range(what, order.duration_s, limits.max_s, "s", f"{name}.max_s")
        what = f"A train of {{}} pulses on '{label}'"
        self.check_range(what, order.count, limits.max_pulses, "pulses", f"{name}.max_pulses")
        if order.duration_s < _SHORTEST_PULSE_S or order.count < 1:
            raise LimitError(f"A train needs a pulse of {_SHORTEST_PULSE_S:g} s at least.")
        least_s = order.duration_s + _SHORTEST_GAP_S
        if order.count > 1 and not order.every_s >= least_s - 1e-9:
            raise LimitError(
                f"Pulses of {order.duration_s:g} s every {order.every_s:g} s would run together. "
                f"every_s counts from onset to onset: give {least_s:g} or more."
            )
        if not (length_s := order.describe().duration) <= _LONGEST_TRAIN_S:
            raise LimitError(
                f"A train of {length_s:g} s is longer than any may be, {_LONGEST_TRAIN_S:g} s. "
                "Is every_s in seconds?"
            )

    def _measure(self, order: PulseOrder) -> dict[str, float]:
        doses = {_TOTAL: 1.0}
        if type(self).measure_doses is not NamedOutput.measure_doses:
            own = self._call(self.measure_doses, order, order.count * order.duration_s)
            doses |= {f"{_TOTAL}_{unit}": float(amount) for unit, amount in own.items()}
        if doses.keys() != self._totals or not all(0 <= x < math.inf for x in doses.values()):
            raise LimitError(
                f"{type(self).__name__}.measure_doses must give an amount, 0 or more, for each "
                f"key {_TOTAL}_UNIT of [{self.name}], and for no other unit."
            )
        return doses

    def _call(self, method: Callable[..., T], order: PulseOrder, *args: Any) -> T:
        """A lab's method refuses the order, whatever it raises."""
        try:
            inspect.signature(method).bind(*args, **order.options)
        except TypeError as error:
            raise LimitError(f"trial.pulse on '{self._label}': {error}.") from None
        try:
            return method(*args, **order.options)
        except UserError as error:
            raise LimitError(str(error)) from None
        except Exception as error:
            raise LimitError(f"'{self._label}' failed: {describe_error(error)}.") from error

    @staticmethod
    def count_doses(event: Event) -> dict[str, float]:
        if event.kind != "pulse":
            return {}
        doses = event.values.get("doses", {_TOTAL: 1})
        return {f"{NAMED}{event.output}.{key}": amount for key, amount in doses.items()}

    @staticmethod
    def list_doses(rig: Rig) -> list[Dose]:
        doses = []
        for name, key, most, unit in _list_totals(rig):
            text, what = f"{most:g} {unit}", f"the session's total of '{name}'"
            doses.append(
                Dose(NAMED + name, key, name, f"{{:g}} of {text}".format, most, key, what, text)
            )
        return doses

    @staticmethod
    def list_demands(rig: Rig, events: Sequence[Event], doses: dict[str, float]) -> list[Demand]:
        rows = []
        for name, table in rig.outputs.items():
            if not (trains := [event for event in events if event.output == name]):
                continue
            longest_s, most = (max(e.values[key] for e in trains) for key in ("pulse_s", "pulses"))
            spans = [(event.onset, event.onset + event.duration) for event in trains]
            rows += [
                compare(f"{name}: longest pulse", longest_s, table["max_s"], "s"),
                compare(f"{name}: most pulses in a train", most, table["max_pulses"], ""),
                *compare_gaps(f"{name}: closest trains", spans, table["min_interval_s"]),
            ]
            rows += [
                compare(f"{name}: {unit} in all", doses[key], limit, unit)
                for of, key, limit, unit in _list_totals(rig)
                if of == name
            ]
        return rows


class LineOutput(NamedOutput):
    """One line of the DAQ: a stimulator's trigger, a lamp, a valve."""

    Keys = LineKeys

    def choose_lines(self) -> Sequence[str]:
        return [self.keys.line]


def make_named_output(calibration: Calibration, name: str) -> NamedOutput:
    rig = calibration.rig
    driver = rig.outputs[name].get("driver", "line")
    if driver == "line":
        return LineOutput(calibration, name)
    return load_class(driver, NamedOutput, rig.folders)(calibration, name)  # type: ignore[type-abstract]


def _list_totals(rig: Rig) -> Iterator[tuple[str, str, float, str]]:
    """The output, key, limit and unit of each total."""
    for name, table in rig.outputs.items():
        for key in sorted(key for key in table if key.startswith(_TOTAL)):
            yield name, f"{NAMED}{name}.{key}", table[key], key[len(_TOTAL) + 1 :] or "trains"
