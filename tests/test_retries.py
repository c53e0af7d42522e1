"""A test is run again only for lateness, and never silently."""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from tests.support import stalls
from tests.support.stalls import lateness_bound, require_on_time, retry_if_late


@pytest.fixture
def retries(monkeypatch):
    """The retries that are noted, on a computer that stalls in every attempt."""
    monkeypatch.setattr(stalls, "_timing_naps", lambda: nullcontext([0.5]))
    monkeypatch.setattr(stalls, "_retries", [])
    return stalls._retries


def miss_a_bound():
    with lateness_bound():
        raise AssertionError("shut after 0.3 s")


def miss_the_moment():
    require_on_time(False, "the puff was missed")


def break_an_invariant():
    raise AssertionError("both valves were open")


def crash_within_a_bound():
    with lateness_bound():
        raise KeyError("no such line")


def attempt(*first_steps):
    """Run a test that takes these steps in its first attempt only."""
    steps = list(first_steps)

    @retry_if_late
    def test():
        while steps:
            steps.pop(0)()

    test()


@pytest.mark.parametrize(
    ("steps", "told"),
    [
        ([break_an_invariant], "both valves"),
        ([miss_a_bound, break_an_invariant], "both valves"),
        ([crash_within_a_bound], "no such line"),
    ],
)
def test_a_fault_that_comes_once_is_final_even_in_a_stall(retries, steps, told):
    with pytest.raises((AssertionError, KeyError), match=told):
        attempt(*steps)
    assert retries == []


@pytest.mark.parametrize("step", [miss_a_bound, miss_the_moment])
def test_lateness_is_retried_only_in_a_stall_and_only_so_often(retries, monkeypatch, step):
    attempt(step)
    assert len(retries) == 1
    with pytest.raises(AssertionError):
        retry_if_late(step)()
    assert len(retries) == stalls.ATTEMPTS
    retries.clear()  # or this test's own report would have them
    monkeypatch.setattr(stalls, "_timing_naps", lambda: nullcontext([0.011]))
    with pytest.raises(AssertionError):
        attempt(step)


def test_a_bound_outside_a_retried_test_is_a_plain_assertion():
    with pytest.raises(AssertionError):
        miss_a_bound()


LATE_ONCE = """
from tests.support import stalls

stalls.STALL_S, delays = 0, [0.1, 0.3]

@stalls.retry_if_late
def test_valve():
    with stalls.lateness_bound():
        assert delays.pop() < 0.25
"""


def test_the_retry_of_a_test_that_passes_is_printed_under_xdist(tmp_path, monkeypatch):
    (tmp_path / "test_late.py").write_text(LATE_ONCE)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "xdist.plugin", "-p", "tests.conftest"]
    done = subprocess.run([*command, "-n", "1"], cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout + done.stderr
    (line,) = [line for line in done.stdout.splitlines() if line.startswith("RETRIED")]
    assert "test_late.py::test_valve after attempt 1" in line
    assert "test_late.py:9: assert 0.3 < 0.25" in line
