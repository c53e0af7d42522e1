"""The manual builds as a site."""

import subprocess
import sys

import pytest

import autonomic
import autonomic_analysis
from tests.conftest import ROOT


def test_the_site_has_every_page_and_public_name_and_no_broken_link(tmp_path):
    pytest.importorskip("mkdocstrings", reason="the docs extra is not installed")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    for package in (autonomic, autonomic_analysis):
        page = (tmp_path / "api" / f"{package.__name__}.html").read_text("utf-8")
        assert [x for x in package.__all__ if f'id="{package.__name__}.{x}"' not in page] == []
