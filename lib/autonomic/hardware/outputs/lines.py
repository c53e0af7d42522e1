"""The owner of the digital lines: valves, gates, markers, buttons and the panic line."""

from __future__ import annotations

import random
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace

from autonomic.core.errors import DeviceError, LimitError, UserError
from autonomic.core.events import Event
from autonomic.core.plugins import describe_error
from autonomic.core.workers import Link, Worker, sharpen_timing
from autonomic.hardware.drivers.open import open_markers, open_port
from autonomic.hardware.interfaces import Notice, Port, Press
from autonomic.hardware.outputs.agenda import Agenda
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.outputs.markers import MarkerQueue
from autonomic.hardware.outputs.messages import HUNG_AFTER_S, Cancelled
from autonomic.hardware.outputs.orders import FillOrder, MarkerOrder, Order
from autonomic.hardware.outputs.output import Delivery
from autonomic.hardware.outputs.pulses import Pulser
from autonomic.hardware.rig.calibration import Calibration

_POLL_S = 0.002
_PANIC_POLL_S = 0.01
_KEEP_ALIVE_S = 0.05
_LONGEST_CLEAR_S = 0.03
_FORGETTING = 0.9999  # at each poll, so that one slow call counts for about a minute
_IMMINENT_S = 0.02
_DEBOUNCE_S = 0.02


class LineOwner(Worker):
    """Takes lists of `Order`s. It alone writes to the lines, and leaves them safe."""

    def __init__(self, calibration: Calibration, doses: Doses, sync_code: int, link: Link) -> None:
        self._rig = rig = calibration.rig
        self._link, self._clock, self._shared = link, link.clock, link.shared
        self._guard = Guard(calibration, doses)
        with ExitStack() as opened:
            self._port = port = open_port(rig, link.clock)
            if port:
                opened.callback(port.close)
            own_ports = {} if rig.kind == "simulated" else open_own_ports(self._guard, opened)
            outputs = open_markers(rig, link.clock, port)
            for output in outputs:
                opened.callback(output.close)
            self._opened = opened.pop_all()
        self._agenda = Agenda(link.clock)
        self._markers = MarkerQueue(outputs, rig.pulses, self._agenda, link)

        def make_pulser(port: Port) -> Pulser:
            return Pulser(rig, port, self._guard.outputs, self._agenda, link, self._markers.send)

        self._pulser = make_pulser(port) if port else None
        self._own_pulsers = {name: make_pulser(own) for name, own in own_ports.items()}
        self._pulsers = [*filter(None, [self._pulser]), *self._own_pulsers.values()]
        self._watched = [output for output in self._guard.outputs.values() if output.sensor]
        self._sync_code, self._next_sync = sync_code, 0.0
        self._next_keep_alive = self._next_read = self._slowest_poll_s = 0.0
        self._last_active: dict[str, float] = {}
        self._panicked = False
        if not link.clock.virtual and rig.kind == "lab":
            sharpen_timing(urgent=True)

    def receive(self, orders: list[Order]) -> None:
        deliveries: dict[Pulser | None, list[Delivery]] = defaultdict(list)
        now = self._clock.now()
        for order in self._postpone_together(orders, now):
            if isinstance(order, MarkerOrder):
                if order.number and not self._panicked:
                    self._markers.hold_for_flip(order.number, order.event)
                elif not self._panicked:
                    self._markers.send_at_onset(order.event)
            elif isinstance(order, FillOrder):
                self._guard.find_output(order).keep_filled(now)
            elif self._panicked:
                self._link.send(Cancelled(order.event, "panic", begun=False))
            else:
                try:
                    delivery = self._guard.admit(order, now)
                except LimitError as error:  # the task's guard passed it, so it came too late
                    self._link.send(Cancelled(order.event, str(error), begun=False))
                else:
                    deliveries[self._own_pulsers.get(order.output, self._pulser)].append(delivery)
        for pulser in self._pulsers:
            pulser.add(deliveries[pulser])

    def _postpone_together(self, orders: list[Order], now: float) -> list[Order]:
        """If a trial's stimuli arrive late, keep the intervals between them."""

        def is_paired(order: Order) -> bool:
            output = (
                None if isinstance(order, MarkerOrder) else self._guard.outputs.get(order.output)
            )
            return bool(output and output.keeps_interval)

        late_s = max([0.0, *(now - order.event.onset for order in orders if is_paired(order))])
        return [
            replace(order, event=replace(order.event, onset=order.event.onset + late_s))
            if late_s and is_paired(order)
            else order
            for order in orders
        ]

    def step(self) -> float:
        clock = self._clock
        self._shared.outputs_time = clock.now()
        self._watch()
        self._markers.await_flip(0.0)
        due = self._agenda.run()
        now = clock.now()
        # No poll begins so near an edge that, were it as slow as the slowest, it would delay it.
        clear_s = min(_POLL_S + 2 * self._slowest_poll_s, _LONGEST_CLEAR_S)
        if due > now + clear_s or now > self._next_keep_alive + _KEEP_ALIVE_S:
            self._poll_device()
            self._slowest_poll_s = max(clock.now() - now, self._slowest_poll_s * _FORGETTING)
        if self._rig.pulses.sync_interval_s and not self._panicked:
            due = min(due, self._send_sync(self._rig.pulses.sync_interval_s))
        if clock.virtual:
            return due
        due = min(due, clock.now() + _POLL_S)
        return clock.now() if self._markers.await_flip(due) else due

    def close(self) -> None:
        with self._opened:
            self._abandon("the session ended")

    def _watch(self) -> None:
        """Go safe on an output's danger, a panic or a hung task."""
        now, shared = self._clock.now(), self._shared
        for output in self._watched:
            if danger := output.check_danger(shared):
                self._abandon(f"the {output.sensor} was unsafe")
                raise DeviceError(danger)
        if shared.panic and not self._panicked:
            self._panicked = True  # for good: only a new session moves a line again
            self._abandon("panic")
        elif now - shared.heartbeat > HUNG_AFTER_S and not self._clock.virtual:
            for pulser in self._pulsers:
                if pulser.is_stimulating(now + _IMMINENT_S):
                    pulser.abandon("the task stopped responding")
        elif self._pulser and not self._panicked:
            self._pulser.keep_filled()

    def _abandon(self, reason: str) -> None:
        with ExitStack() as each:  # one device that fails must not leave the others on
            each.callback(self._markers.clear)
            for pulser in reversed(self._pulsers):
                each.callback(pulser.abandon, reason)

    def _poll_device(self) -> None:
        now, controls = self._clock.now(), self._rig.controls
        if now >= self._next_keep_alive:
            for pulser in self._pulsers:
                pulser.port.keep_alive()
            self._next_keep_alive = now + _KEEP_ALIVE_S
        if not self._port:
            return
        if controls.buttons or (controls.panic_line and now >= self._next_read):
            self._next_read = now + _PANIC_POLL_S
            self._read_inputs(self._port.read(), self._clock.now())

    def _read_inputs(self, active: set[str], now: float) -> None:
        controls = self._rig.controls
        if controls.panic_line in active and not self._panicked:
            self._link.send(Notice(f"The panic line, {controls.panic_line}, is active."))
            self._shared.panic = True
            self._watch()
        for key, line in controls.buttons.items():
            if line in active:
                if line not in self._last_active:
                    self._link.send(Press(key, now))
                self._last_active[line] = now
            elif now - self._last_active.get(line, now) > _DEBOUNCE_S:
                del self._last_active[line]

    def _send_sync(self, interval_s: tuple[float, float]) -> float:
        """Send a sync pulse if one is due and would delay nothing. Return when the next is."""
        now, pulses = self._clock.now(), self._rig.pulses
        if now < self._next_sync:
            return self._next_sync
        if self._agenda.next_time() < now + 0.15:
            self._next_sync = now + 0.2
            return self._next_sync
        event = Event("sync", "sync", now, pulses.width_s, timing="software")
        if pulses.sync_line and self._pulser:
            self._pulser.send_sync(pulses.sync_line, event)
        else:
            self._markers.send(replace(event, code=self._sync_code))
        self._next_sync = now + random.uniform(*interval_s)
        return now + pulses.width_s


def open_own_ports(guard: Guard, opened: ExitStack) -> dict[str, Port]:
    """The devices that a lab's outputs bring, by output, each inactive. `opened` closes them."""
    ports = {}
    for output in (output for output in guard.named if output.has_port):
        try:
            ports[output.name] = port = output.open_port()
            opened.callback(port.close)
        except Exception as error:
            reason = error if isinstance(error, UserError) else f"{describe_error(error)}."
            raise DeviceError(f"[{output.name}] did not open: {reason}") from error
    return ports
