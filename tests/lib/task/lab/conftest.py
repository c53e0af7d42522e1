from contextlib import ExitStack

import pytest

from tests.lib.task.lab.booth import Booth
from tests.support.stalls import favoured


@pytest.fixture
def booth(tmp_path):
    with favoured(), ExitStack() as stack:
        yield Booth(tmp_path, stack)
