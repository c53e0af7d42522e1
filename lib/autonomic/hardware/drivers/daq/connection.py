"""The way to one NI device, and its driver's errors in words that an operator can act on."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import nidaqmx
from nidaqmx.errors import DaqNotFoundError, DaqNotSupportedError, RpcError
from nidaqmx.errors import Error as NiError
from nidaqmx.system import System
from nidaqmx.system.watchdog import WatchdogTask

from autonomic.core.errors import DeviceError

RESERVED = (-50103, -200587, -200022)
GONE = (-201003, -88705, -88708, -88709, -88710, -200220, -50405)
NiKeys = Any  # ni.NiDaq, which opens this connection and so cannot be imported here
_task_numbers = itertools.count(1)


def error_code(error: Exception) -> int | None:
    return getattr(error, "error_code", None)


def split_line(line: str) -> tuple[str, int]:
    """The port of "port0/line3", and the line's bit in a value of that whole port."""
    port, number = line.split("/line")
    return port, 1 << int(number)


def group_by_port(lines: Iterable[str]) -> list[tuple[str, ...]]:
    ordered = sorted(set(lines), key=split_line)
    return [tuple(group) for _, group in itertools.groupby(ordered, lambda x: split_line(x)[0])]


class Connection:
    """Makes tasks on the rig's device, through the local driver or a gRPC server on this host."""

    def __init__(self, settings: NiKeys) -> None:
        self.settings, self.name = settings, settings.device
        self._channel = self._options = None
        if settings.grpc_port:
            self._channel = _open_channel(settings.grpc_port)
            self._options = nidaqmx.GrpcSessionOptions(self._channel, "")

    def system(self) -> Any:
        return System.remote(self._options) if self._options else System.local()

    def new_task(self) -> Any:
        return nidaqmx.Task(self._new_name(), grpc_options=self._options)

    def new_line_task(self, lines: Iterable[str], *, output: bool) -> Any:
        """A task of one channel that holds these lines, all of one port."""
        task = self.new_task()
        try:
            add = task.do_channels.add_do_chan if output else task.di_channels.add_di_chan
            add(",".join(map(self.physical, lines)))
        except NiError:
            close_quietly(task)
            raise
        return task

    def new_watchdog(self, timeout_s: float) -> Any:
        return WatchdogTask(self.name, self._new_name(), timeout_s, self._options)

    def physical(self, terminal: str) -> str:
        return f"{self.name}/{terminal}"

    def explain(self, error: Exception) -> DeviceError:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
        code = error_code(error)
        if isinstance(error, RpcError):
            text = (
                f"cannot be reached through the gRPC server at 127.0.0.1:{self.settings.grpc_port}"
                f" ({cause}). Start the server, or remove daq.grpc_port to use the local driver."
            )
        elif isinstance(error, DaqNotFoundError):
            text = "needs NI's driver, which is not installed. Install NI-DAQmx and restart."
        elif isinstance(error, DaqNotSupportedError):
            text = "needs NI's driver, which exists for Windows and Linux only."
        elif code in RESERVED:
            text = (
                f"is in use (NI error {code}). Close any other session, NI MAX test panel or "
                "program that uses it."
            )
        elif code in GONE:
            text = f"is unplugged or has lost power (NI error {code}). Check its cable."
        else:
            text = f"failed: {cause} (NI error {code}). Run its self-test in NI MAX."
        return DeviceError(f"The DAQ '{self.name}' {text}")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except NiError as error:
            raise self.explain(error) from error

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()

    @staticmethod
    def _new_name() -> str:
        # A gRPC server would hand two processes the same task if they used the same name.
        return f"autonomic-{os.getpid()}-{next(_task_numbers)}"


def close_quietly(task: Any) -> None:
    """The tasks of an unplugged device refuse even to be closed."""
    with suppress(NiError):
        task.close()


def _open_channel(port: int) -> Any:
    try:
        import grpc
    except ImportError as error:
        raise DeviceError('daq.grpc_port needs: python -m pip install "nidaqmx[grpc]"') from error
    options = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]
    return grpc.insecure_channel(f"127.0.0.1:{port}", options)
