from types import SimpleNamespace

import pytest

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.sound import cards

WHOLE = "Speakers (Focusrite USB Audio Interface)"
CUT = WHOLE[:31]


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    """PortAudio's lists on Windows, where the default interface is MME."""
    hosts = [("MME", 1), ("Windows DirectSound", 2), ("Windows WASAPI", 3)]
    devices = [
        {"name": name, "hostapi": host, "max_output_channels": 2, "default_samplerate": 48000}
        for name, host in [("Sound Mapper", 0), (CUT, 0), (WHOLE, 1), (WHOLE, 2)]
    ]
    library = SimpleNamespace(
        query_hostapis=lambda: [{"name": n, "default_output_device": i} for n, i in hosts],
        query_devices=lambda index=slice(None): devices[index],
        default=SimpleNamespace(device=(-1, 1)),
    )
    monkeypatch.setattr(cards, "load_backend", lambda _: library)


@pytest.mark.parametrize("name", ["", WHOLE, CUT])
def test_the_default_a_whole_name_and_a_cut_one_all_open_wasapi(name, capsys):
    assert cards.find_card("sounddevice", name).index == 3
    assert ("Write that whole name" in capsys.readouterr().err) == (name == CUT)


def test_an_error_offers_only_whole_names():
    with pytest.raises(DeviceError) as error:
        cards.find_card("sounddevice", "Speakers")
    assert str(error.value).endswith(f"one of: '{WHOLE}'.")


def test_a_device_that_is_not_on_wasapi_is_warned_of(capsys):
    assert cards.find_card("sounddevice", "Sound Mapper").host == "MME"
    assert "not on WASAPI" in capsys.readouterr().err
