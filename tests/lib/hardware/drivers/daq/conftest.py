from contextlib import ExitStack, closing

import pytest

from autonomic.core.clock import Clock
from autonomic.hardware.drivers.open import open_port
from autonomic.hardware.rig.schema import Rig
from tests.support.fake_daq import X_SERIES, fake_daq


class Bench:
    """Fake devices, and rigs and ports on them, all closed after the test."""

    def __init__(self, stack):
        self.stack = stack

    def device(self, model=X_SERIES, **options):
        return self.stack.enter_context(fake_daq(model, **options))

    def rig(self, device, daq=None, **tables):
        tables.setdefault("airpuff", {"puff_line": "port0/line1", "refill_line": "port0/line7"})
        tables.setdefault("reward", {"line": "port1/line2"})
        return Rig.model_validate(
            {"daq": {"grpc_port": device.grpc_port(), **(daq or {})}, **tables}
        )

    def port(self, device, daq=None, **tables):
        port = open_port(self.rig(device, daq, **tables), Clock())
        return self.stack.enter_context(closing(port))


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)
