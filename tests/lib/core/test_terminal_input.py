import os
import sys
from pathlib import Path

from autonomic.core.terminal import can_ask


def test_nobody_can_be_asked_through_the_null_device(monkeypatch):
    with Path(os.devnull).open() as null:
        monkeypatch.setattr(sys, "stdin", null)
        assert not can_ask()
