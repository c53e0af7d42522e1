"""Fixtures that every part of the suite may use."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

from tests.support.stalls import pytest_runtest_makereport, pytest_terminal_summary  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
# These take minutes. Begun first, they leave the short files to even out the workers' ends.
LONG_FILES = ("test_rehearsals", "test_live_eeg", "test_failures", "test_resume", "test_real_time")

for pool in ("OMP", "OPENBLAS", "MKL"):  # the workers already fill the cores
    os.environ.setdefault(f"{pool}_NUM_THREADS", "1")

if sys.platform == "win32" and not psutil.cpu_count(logical=False):
    # Wine may be unable to list the processors, and OpenCV's threads then fail to start.
    import cv2

    cv2.setNumThreads(0)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)


@pytest.fixture(scope="session")
def shared_data():
    """The public recordings and spreadsheets that are kept beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def display():
    """An X display for PsychoPy's window: the present one, or else a virtual one."""
    from autonomic.screen.display import ensure_display

    ensure_display(may_be_virtual=True)


@pytest.fixture
def cli(tmp_path):
    """Runs `autonomic` in a process of its own, in the test's folder."""

    def run(*arguments, check=True, **options):
        command = [sys.executable, "-m", "autonomic", *map(str, arguments)]
        options = {"cwd": tmp_path, "stdin": subprocess.DEVNULL} | options
        if "input" in options:
            del options["stdin"]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert not check or done.returncode == 0, done.stderr
        return done

    return run
