"""For tests on the real clock, which share a computer that may stand still at any moment."""

import functools
import gc
import os
import threading
import time
import traceback
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

ATTEMPTS = 4
STALL_S = 0.03

_missed = []  # for the attempt that is running, a list of the bounds that it has missed
_retries = []  # those that are not yet in a report


class _TooLate(AssertionError):
    pass


@contextmanager
def favoured():
    """Put the threads and processes that start meanwhile ahead of other work, if allowed."""
    if not hasattr(os, "getpriority"):  # Windows
        yield
        return
    before, collecting = os.getpriority(os.PRIO_PROCESS, 0), gc.isenabled()
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -15)
    gc.disable()  # a collection in this process would freeze the stand-in, as no device freezes
    try:
        yield
    finally:
        if collecting:
            gc.enable()
        os.setpriority(os.PRIO_PROCESS, 0, before)


def retry_if_late(test):
    """Run a test again if lateness was its only fault, and this computer stood still meanwhile.

    Lateness is a failure within `lateness_bound`, or of `require_on_time`. Any other failure is
    final, whatever the computer did.
    """

    @functools.wraps(test)
    def run(**fixtures):
        for attempt in range(1, ATTEMPTS + 1):
            _missed.append(missed := [])
            try:
                with _timing_naps() as naps:
                    test(**fixtures)
            except _TooLate as error:
                missed.append(error)
            finally:
                _missed.pop()
            if not missed:
                return
            stall_s = max(naps, default=0)
            if attempt == ATTEMPTS or stall_s < STALL_S:
                raise missed[0]
            bounds = "; ".join(map(_describe, missed))
            _retries.append(f"attempt {attempt}, in a stall of {stall_s * 1000:.0f} ms: {bounds}")
            if "tmp_path" in fixtures:
                fixtures["tmp_path"] /= "again"
                fixtures["tmp_path"].mkdir()

    return run


@contextmanager
def lateness_bound():
    """Around one assertion of how late something may be.

    If it fails the test goes on, so that the invariants after it are checked in this attempt too.
    """
    try:
        yield
    except AssertionError as error:
        if not _missed:
            raise
        _missed[-1].append(error)


def require_on_time(condition, otherwise):
    """End an attempt that lateness has spoiled. Check first the invariants that still hold."""
    if not condition:
        raise _TooLate(otherwise)


def _describe(error):
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    message = str(error).partition("\n")[0] or frames[-1].line
    return f"{Path(frames[-1].filename).name}:{frames[-1].lineno}: {message}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """What a worker of xdist prints is lost, but a report's properties reach the main process."""
    item.user_properties += [("retry", retry) for retry in _retries]
    _retries.clear()
    return (yield)


def pytest_terminal_summary(terminalreporter):
    lines = [
        f"RETRIED {report.nodeid} after {text}"
        for reports in terminalreporter.stats.values()
        for report in reports
        if isinstance(report, pytest.TestReport) and report.when == "call"
        for name, text in report.user_properties
        if name == "retry"
    ]
    if lines:
        terminalreporter.section("retries for lateness", yellow=True)
        terminalreporter.line("\n".join(lines))


@contextmanager
def _timing_naps():
    """The lengths of short sleeps, taken on each core: a host may stop one core and not another."""
    done, naps = threading.Event(), []

    def nap(core):
        if core is not None:
            os.sched_setaffinity(0, {core})
        before = time.perf_counter()
        while not done.wait(0.01):
            naps.append(elapsed := time.perf_counter() - before)
            before += elapsed

    for core in os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else [None]:
        threading.Thread(target=nap, args=(core,)).start()
    try:
        yield naps
    finally:
        done.set()
