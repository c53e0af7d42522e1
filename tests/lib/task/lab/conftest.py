import shutil
import sys
from contextlib import ExitStack

import pytest

from tests.lib.task.lab.booth import Booth
from tests.support.stalls import favoured


@pytest.fixture
def booth(tmp_path):
    if sys.platform != "linux" or not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("whole lab sessions need Linux, Xvfb and xdotool")
    with favoured(), ExitStack() as stack:
        yield Booth(tmp_path, stack)
