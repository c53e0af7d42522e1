"""A file that would unpack to more than the limit is refused before it fills the memory."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from autonomic.core.errors import UserError
from autonomic.core.tables import packed
from autonomic_analysis.measures.decoder.model import load_decoder
from autonomic_analysis.readers import find_runs, read_recording, read_run
from autonomic_analysis.readers.bids import read_physio
from tests.analysis.readers import made_files

LIMIT = "past the limit for a compressed file"


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(packed, "FREE_BYTES", 10_000)
    monkeypatch.setattr(packed, "MAX_BYTES", 20_000)


def test_six_gigabytes_in_a_few_megabytes_are_refused(tmp_path):
    path = tmp_path / "ecg.csv.gz"
    path.write_bytes(gzip.compress(b"ecg\n") + gzip.compress(b"0\n" * 3_000_000) * 1000)
    with pytest.raises(UserError, match=f"{LIMIT}.*2 GB.*250 MB.*300 times"):
        read_recording(path, rate_hz=1000)


@pytest.mark.parametrize("name", ["a.asc.gz", "sub-01_physio.tsv.gz", "a.mat", "a.npz", "a.hea"])
def test_every_compressed_format_has_the_limit(tmp_path, small_limits, name):
    path = tmp_path / name
    if name == "a.mat":
        savemat(path, {"block": np.zeros(50_000)}, do_compression=True)
    elif name == "a.npz":
        np.savez_compressed(path, filters=np.zeros(50_000))
    elif name == "a.hea":
        path.write_text("a 1 250 50000\na.dat 516\n", encoding="utf-8")
        path.with_suffix(".dat").write_bytes(b"fLaC")
    else:
        line = b"MSG 1 a\n" if "asc" in name else b"0\n"
        path.write_bytes(gzip.compress(line * 50_000))
        sidecar = {"Columns": ["ecg"], "SamplingFrequency": 100}
        made_files.write_json(tmp_path / "sub-01_physio.json", sidecar)
    with pytest.raises(UserError, match=LIMIT):
        (load_decoder if name == "a.npz" else read_recording)(path)


def test_a_compressed_biopac_file_has_the_limit(shared_data, small_limits):
    with pytest.raises(UserError, match=LIMIT):
        read_recording(shared_data / "formats/acq/physio-5.0.1-c.acq")


def test_a_session_s_own_signals_open_however_long_and_empty(tmp_path, small_limits):
    stem = made_files.write_run(tmp_path, {"onset": [1.0]})
    stream = f"{stem}_recording-daq_physio"
    made_files.write_stream(stream, {"ecg": [0]}, SamplingFrequency=100)
    Path(f"{stream}.tsv.gz").write_bytes(gzip.compress(b"n/a\n" * 500_000, compresslevel=1))
    assert len(read_run(find_runs(tmp_path)[0]).signals[0].values) == 500_000


@pytest.mark.parametrize("damage", [lambda x: x[:-40], lambda x: x[:10] + b"\xff" * 9 + x[19:]])
def test_a_cut_or_corrupt_physio_file_is_named(tmp_path, damage):
    path = tmp_path / "sub-01_physio.tsv.gz"
    path.write_bytes(damage(gzip.compress("\n".join(map(str, range(999))).encode())))
    sidecar = '{"Columns": ["ecg"], "SamplingFrequency": 100, "StartTime": 0}'
    (tmp_path / "sub-01_physio.json").write_text(sidecar, encoding="utf-8")
    with pytest.raises(UserError, match="truncated, damaged or not gzipped"):
        read_physio(path)
