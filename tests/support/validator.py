"""The BIDS standard's own validator."""

import json
import shutil
import subprocess
import sysconfig


def assert_valid_bids(dataset):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    done = subprocess.run([validator, dataset, "--format", "json"], capture_output=True)
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert done.returncode == 0
