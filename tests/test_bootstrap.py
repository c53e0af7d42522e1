"""The set-up script's decisions. Nothing is installed here."""

import ast
import os
import shutil
import subprocess
import sys

import psutil
import pytest
import tomli
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bootstrap


def test_an_old_python_can_read_the_script():
    source = (bootstrap.ROOT / "bootstrap.py").read_text(encoding="utf-8")
    assert ast.parse(source, feature_version=(3, 8)).body


@pytest.mark.parametrize(
    ("version", "platform", "advice"),
    [
        ((3, 9), "win32", "py -3.11 bootstrap.py"),
        ((3, 12), "win32", "pyWinhook"),
        ((3, 13), "darwin", "brew install python@3.11"),
    ],
)
def test_an_unsuitable_python_gets_advice(monkeypatch, version, platform, advice):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=advice):
        patch.setattr(sys, "platform", platform)
        bootstrap.check_python(version)


def test_every_dependency_is_pinned_within_its_range():
    lines = (bootstrap.ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for pin in pins
        if pin.marker is None or pin.marker.evaluate()
    }
    text = (bootstrap.ROOT / "pyproject.toml").read_text(encoding="utf-8")
    project = tomli.loads(text)["project"]
    extras = [
        names for key, names in project["optional-dependencies"].items() if key != "benchmarks"
    ]
    for wanted in (Requirement(n) for names in [project["dependencies"], *extras] for n in names):
        if wanted.name != "autonomic" and (wanted.marker is None or wanted.marker.evaluate()):
            assert versions[canonicalize_name(wanted.name)] in wanted.specifier


def test_packages_are_installed_again_only_when_something_changed(tmp_path, monkeypatch):
    installs = []
    monkeypatch.setattr(bootstrap, "ROOT", tmp_path)
    monkeypatch.setattr(bootstrap, "VENV", tmp_path)
    monkeypatch.setattr(bootstrap, "PYTHON", sys.executable)
    monkeypatch.setattr(
        bootstrap, "install", lambda what: installs.append(what[1]) or "eyelink" not in what[1]
    )
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "constraints.txt").touch()
    for extras in ("daq", "daq", "test", "daq", "test"):
        bootstrap.install_project(extras)
    (tmp_path / "constraints.txt").write_bytes(b"numpy==2")
    bootstrap.install_project("daq")
    assert installs == [".[daq]", ".[test]", ".[eyelink]", "--target", ".[daq]"]


def test_uv_gets_pip_s_settings_or_is_not_used():
    listing = ":env:.cert='/my certs/a.pem'\nglobal.cert='b'\nglobal.index-url='file:///wheels'\n"
    expected = {"SSL_CERT_FILE": "/my certs/a.pem", "UV_INDEX_URL": "file:///wheels"}
    assert bootstrap.translate_pip_settings(listing) == expected
    assert bootstrap.translate_pip_settings(listing + "install.no-index='true'") is None


@pytest.mark.parametrize(
    ("working", "tried"), [({"uv"}, ["uv"]), ({"pip"}, ["uv", "pip"]), (set(), ["uv", "pip"])]
)
def test_pip_installs_the_same_pins_when_uv_fails(monkeypatch, working, tried):
    commands = []
    monkeypatch.setattr(bootstrap, "PYTHON", sys.executable)
    monkeypatch.setattr(bootstrap, "translate_pip_settings", lambda listing: {})
    monkeypatch.setattr(bootstrap, "succeeds", lambda command: True)
    monkeypatch.setattr(
        bootstrap, "set_up", lambda command: commands.append(command) or command[2] in working
    )
    assert bootstrap.install(["numpy"]) == bool(working)
    assert [command[2] for command in commands] == tried
    assert all(command[-3:] == ["-c", "constraints.txt", "numpy"] for command in commands)


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="not Debian or Ubuntu")
def test_without_the_right_to_install_the_exact_line_is_printed(monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(bootstrap, "succeeds", lambda command: False)
    bootstrap.install_system_packages(["dpkg", "not-installed"])
    printed = capsys.readouterr()
    assert printed.err.endswith("sudo apt-get install -y not-installed\n")
    assert not printed.out


@pytest.mark.parametrize("code", [0, 1])
def test_a_failed_check_fails_the_run_after_the_tests_have_run(monkeypatch, capfd, code):
    commands = []
    check = (sys.executable, "-c", f"print('found', 1 + 1); raise SystemExit({code})")
    monkeypatch.setattr(bootstrap, "CHECKS", [check])
    monkeypatch.setattr(bootstrap, "run", lambda command, folder: commands.append(command) or 0)
    assert bootstrap.run_tests(["-k", "x"]) == code
    assert "found 2" in capfd.readouterr().out
    assert commands[-1][2:] == ["pytest", *bootstrap.PYTEST_OPTIONS, "-k", "x"]


def test_a_command_s_exit_code_is_passed_on():
    assert bootstrap.run([sys.executable, "-c", "raise SystemExit(3)"]) == 3


@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb")
def test_the_virtual_display_lasts_as_long_as_the_command(monkeypatch):
    monkeypatch.setenv("DISPLAY", "")
    monkeypatch.setenv("WAYLAND_DISPLAY", "")
    before = set(psutil.Process().children())
    with bootstrap.virtual_display():
        size = subprocess.run(["xdotool", "getdisplaygeometry"], capture_output=True, text=True)
    assert size.stdout.split() == ["1280", "800"]
    assert set(psutil.Process().children()) <= before
