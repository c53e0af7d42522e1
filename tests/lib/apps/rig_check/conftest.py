import pytest

from tests.support.fake_daq import USB_6001, fake_daq
from tests.support.lab import wire_booth
from tests.support.stalls import favoured


@pytest.fixture
def daq():
    with favoured(), fake_daq(USB_6001) as device:
        wire_booth(device)
        yield device
