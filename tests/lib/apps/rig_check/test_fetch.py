import json

import pytest

from autonomic.apps.cli.rigs import fetch
from autonomic.core.clock import Clock
from autonomic.core.errors import UserError
from autonomic.core.layout import claim_run
from tests.support.fake_eyelink import install
from tests.support.lab import write_rig


def test_missing_files_are_fetched_once_the_link_is_back(tmp_path, monkeypatch, capsys):
    host = install(monkeypatch, Clock())
    rig = write_rig(tmp_path, "eyelink_booth", tracker={"address": "127.0.0.1"})
    run = claim_run(tmp_path / "data", "01", 1, "oddball", simulated=False)
    manifest = {"format_version": 1, "rig": {"path": str(rig.path)}}
    (run.source / "run.json").write_text(json.dumps(manifest))
    (run.source / "journal-1.jsonl").touch()
    (run.source / "eyelink_A1.json").write_text("{}")
    host.files["A1.EDF"], host.connected = b"SR_RESEARCH_1000FILE", False

    with pytest.raises(UserError, match=f"{run.stem}: The EyeLink at 127.0.0.1 does not answer"):
        fetch(run.dataset)
    host.connected = True
    fetch(run.dataset)
    assert capsys.readouterr().out == f"{run.source / 'eyelink_A1.edf'}\n"
    fetch(run.dataset)
    assert "No EyeLink file is missing" in capsys.readouterr().err
    assert len(host.connections) == 1


def test_a_folder_without_sessions_is_named(tmp_path):
    with pytest.raises(UserError, match="holds no session"):
        fetch(tmp_path)
