"""Small files in each format, written from the formats' specifications."""

import gzip
import json
import struct

import numpy as np
import pandas as pd


def write_run(dataset, events, subject="01", paradigm="white_noise", run="01", **about):
    """A run with no signals. Returns the start of its files' paths."""
    folder = dataset / f"sub-{subject}" / "ses-01" / "beh"
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / f"sub-{subject}_ses-01_task-{paradigm.replace('_', '')}_run-{run}"
    events = pd.DataFrame(events)
    defaults = {"duration": 1.0, "trial": events.index + 1, "trial_type": "noise"}
    defaults |= {"event": "noise", "value": 1, "event_kind": "sound"}
    events = events.assign(**{k: v for k, v in defaults.items() if k not in events})
    events.to_csv(f"{stem}_events.tsv", sep="\t", index=False, na_rep="n/a")
    info = {"FormatVersion": 1, "Paradigm": paradigm, "StartedAt": "2026-03-01T23:59:00"} | about
    write_json(f"{stem}_events.json", {"Autonomic": info})
    return stem


def write_json(path, content):
    with open(path, "w", encoding="utf-8") as file:  # noqa: PTH123
        json.dump(content, file)


def write_stream(start, columns, **sidecar):
    """`<start>.tsv.gz` and its sidecar."""
    text = pd.DataFrame(columns).to_csv(sep="\t", index=False, header=False, na_rep="n/a")
    with gzip.open(f"{start}.tsv.gz", "wt", compresslevel=1, newline="") as file:
        file.write(text)
    write_json(f"{start}.json", {"Columns": list(columns), **sidecar})


def write_edf(path, channels, bdf=False):
    """Whole numbers in records of 1 s, from `{name: (units, rate, values)}`."""
    top = 2**23 - 1 if bdf else 2**15 - 1
    units, rates, values = zip(*channels.values(), strict=True)
    count, seconds = len(channels), len(values[0]) // rates[0]
    fields = [(160, [""]), (16, ["01.01.2612.00.00"]), (8, [256 * (count + 1)]), (44, [""])]
    fields += [(8, [seconds, 1]), (4, [count]), (16, channels), (80, [""] * count), (8, units)]
    fields += [(8, ([-top] * count + [top] * count) * 2), (80, [""] * count), (8, rates)]
    fields += [(32, [""] * count)]
    header = "".join(str(cell).ljust(width) for width, cells in fields for cell in cells)
    records = np.hstack([np.reshape(each, (seconds, -1)) for each in values]).astype("<i4")
    data = records.reshape(-1, 1).view(np.uint8)[:, : 3 if bdf else 2].tobytes()
    path.write_bytes((b"\xffBIOSEMI" if bdf else b"0       ") + header.encode() + data)
    return path


def write_brainvision(path, values, rate_hz, names):
    """`values[sample, channel]` in microvolts, with one stimulus marker at sample 50."""
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / rate_hz}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n" + "".join(f"Ch{i}={n},,1,µV\n" for i, n in enumerate(names, 1)),
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0\nMk2=Stimulus,S  7,51,1,0\n"
    )
    np.asarray(values, "<f4").tofile(path.with_suffix(".eeg"))
    return path


def write_xdf(path, streams):
    """Single-channel streams of floats, from `(name, stated rate, times, values)`."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate, times, values) in enumerate(streams, 1):
        stream = struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>x</type><channel_count>1</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>float32</channel_format></info>"
        )
        samples = b"".join(
            struct.pack("<Bdf", 8, *each) for each in zip(times, values, strict=True)
        )
        data += chunk(2, stream + header.encode())
        data += chunk(3, stream + struct.pack("<BI", 4, len(times)) + samples)
    path.write_bytes(data)
    return path


def write_windaq(path, words, rate_hz, names, markers=(), high_resolution=False, slope=0.5):
    """`words[sample, channel]`, and markers of `(sample, date in s or None, comment)`."""
    words = np.asarray(words, "<i2")
    count = words.shape[1]
    texts, pointers = b"".join(name.encode("cp1252") + b"\0" for name in names), []
    name_bytes = len(texts)
    for sample, date_s, comment in markers:
        place = sample * (count if high_resolution else 1)
        pointers += [-place] if date_s is None else [place, date_s]
        if comment:
            pointers.append(len(texts) - 2**31)
            texts += comment.encode("cp1252") + b"\0"
    header = bytearray(1156)
    sizes = (1156, words.nbytes, 4 * len(pointers), name_bytes)
    struct.pack_into("<HHBBHIIH", header, 0, count + 32, 1, 110, 36, *sizes)
    struct.pack_into("<d", header, 28, 1 / rate_hz)
    struct.pack_into("<H", header, 100, 2 * high_resolution)
    for number in range(count):
        struct.pack_into("<ffdd6s", header, 110 + 36 * number, 1, 0, slope, number, b"Volt")
    header[-2:] = b"\x01\x80"
    path.write_bytes(header + words.tobytes() + np.array(pointers, "<i4").tobytes() + texts)
    return path


def write_mat(path, variables, version):
    """Matrices and lists of text, in version "4", "5" or "7.3"."""
    if version != "7.3":
        from scipy.io import savemat

        savemat(path, variables, format=version)
        return path
    import tables

    with tables.open_file(path, "w", user_block_size=512) as file:
        for name, value in variables.items():
            kind, matrix = "double", np.atleast_2d(value)
            if matrix.dtype.kind == "U":
                rows = [text.ljust(max(map(len, value))) for text in value]
                kind, matrix = "char", np.array([list(map(ord, row)) for row in rows], np.uint16)
            file.create_array("/", name, matrix.T.copy()).attrs.MATLAB_class = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path
