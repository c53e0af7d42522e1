"""Set up autonomic on a machine that has only Python, then run it.

    python bootstrap.py demo            rehearse a short session and analyse it
    python bootstrap.py test [ARGS]     run the checks, then pytest with ARGS
    python bootstrap.py docs            build the manual as a site, in site/
    python bootstrap.py ARGS            run `autonomic ARGS`

This file uses only the standard library, and syntax that Python 3.8 reads, so that a Python
that is too old can still say so. All that it prints itself goes to standard error.
"""

from __future__ import annotations

import ast
import contextlib
import hashlib
import importlib.util
import os
import select
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
STAMP_NAME = "bootstrap.stamp"  # in the environment: what has been installed there
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / ("python.exe" if os.name == "nt" else "python"))

OLDEST, NEWEST = (3, 10), (3, 12)  # PsychoPy's range
WINDOWED_COMMANDS = ("demo", "run", "resume", "preview", "check", "calibrate")

# Debian's and Ubuntu's names for what OpenGL, Qt, sound and text need.
LIBRARIES = """
    libgl1 libgl1-mesa-dri libglu1-mesa libegl1
    libdbus-1-3 libfontconfig1 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4
    libxcb-image0 libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0
    libportaudio2 libasound2-plugins libusb-1.0-0
    fonts-dejavu-core fonts-noto-core fonts-wqy-microhei
"""
DISPLAY_TOOLS = "xvfb xauth"
TEST_TOOLS = "pulseaudio pulseaudio-utils xdotool iproute2"

# pip's settings under uv's names. With any other setting in force, pip itself installs.
UV_VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
}
HARMLESS_PIP_SETTINGS = ("disable-pip-version-check", "root-user-action", "progress-bar", "retries")

CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"),
    ("lint-imports", "--no-logo"),
)
# Many tests wait on the real clock, so three workers suit even two cores.
PYTEST_OPTIONS = ("-n", "3", "--dist", "loadfile", "--no-loadscope-reorder")


def main(arguments: Sequence[str]) -> int:
    """Set up whatever is missing, run the command and return its exit code."""
    command = arguments[0] if arguments else ""
    testing = command == "test"
    has_venv = succeeds([PYTHON, "-c", "import pip"])
    if not has_venv:
        check_python(sys.version_info[:2])
    linux = sys.platform.startswith("linux")
    virtual = linux and (testing or (command in WINDOWED_COMMANDS and not os.getenv("DISPLAY")))
    packages = f"{LIBRARIES} {DISPLAY_TOOLS if virtual else ''} {TEST_TOOLS if testing else ''}"
    lacks_pip = not has_venv and importlib.util.find_spec("ensurepip") is None
    if lacks_pip:
        packages += f" python3.{sys.version_info[1]}-venv"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # it makes every start three times slower
    with ThreadPoolExecutor() as pool:  # the two installations mostly wait for downloads
        system = pool.submit(install_system_packages, packages.split() if linux else [])
        if lacks_pip:
            system.result()
        if not has_venv:
            make_venv()
        install_project("test" if testing else "daq,lsl,formats" + ",docs" * (command == "docs"))
        system.result()
    os.environ["PATH"] = os.pathsep.join([str(BIN), os.getenv("PATH", os.defpath)])
    with virtual_display() if virtual else contextlib.nullcontext():
        if testing:
            return run_tests(arguments[1:])
        if command == "docs":
            return run([PYTHON, "-m", "mkdocs", "build", *arguments[1:]], ROOT)
        if virtual:  # so that no console opens where nobody can see it
            os.environ["AUTONOMIC_VIRTUAL_DISPLAY"] = os.environ["DISPLAY"]
        return run([PYTHON, "-m", "autonomic", *arguments])


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(command: Sequence[str]) -> bool:
    """Run a command without showing its output."""
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def set_up(command: Sequence[str], **variables: str) -> bool:
    """Run a step of the set-up, which must use neither the command's input nor its output."""
    environment = {**os.environ, **variables}
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=2, cwd=ROOT, env=environment)
    return done.returncode == 0


def check_python(version: tuple[int, int]) -> None:
    """Stop, with advice, on a Python that PsychoPy does not run on."""
    if sys.platform == "win32" and version == (3, 12):
        need = "needs 3.10 or 3.11 on Windows, where its pyWinhook has no build for 3.12"
    elif not OLDEST <= version <= NEWEST:
        need = "needs 3.10, 3.11 or 3.12"
    else:
        return
    how, python = {
        "win32": ("with 'winget install Python.Python.3.11'", "py -3.11"),
        "darwin": ("with 'brew install python@3.11'", "python3.11"),
    }.get(sys.platform, ("with your package manager, pyenv or conda", "python3.11"))
    sys.exit(
        f"This is Python {version[0]}.{version[1]}, and PsychoPy {need}.\n"
        f"Install Python 3.11 {how}, then run:\n"
        f"    {python} bootstrap.py {' '.join(sys.argv[1:])}"
    )


def install_system_packages(wanted: Sequence[str]) -> None:
    """Install what is missing on Debian or Ubuntu, or print the line that would."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        if wanted and not (VENV / STAMP_NAME).exists():
            say(f"If a window or sound fails, install your system's match for: {' '.join(wanted)}")
        return
    missing = find_missing_packages(wanted)
    if not missing:
        return
    is_root = sys.platform != "win32" and os.geteuid() == 0
    sudo = [] if is_root else ["sudo", "-n"]
    if is_root or succeeds([*sudo, "true"]):
        say(f"Installing system packages: {' '.join(missing)}")
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        set_up([*apt, "update"])  # one dead source fails this, and need not stop the rest
        if set_up([*apt, "install", "-y", "--no-install-recommends", *missing]):
            return
    prefix = "" if is_root else "sudo "
    say(
        "Some system packages are missing, so windows or sound may fail. To install them, run:\n"
        f"    {prefix}apt-get update && {prefix}apt-get install -y {' '.join(missing)}"
    )


def find_missing_packages(wanted: Sequence[str]) -> list[str]:
    # Newer releases rename some packages, and list the old name under Provides.
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package} ${Provides}\n"]
    lines = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
    installed = " ".join(line for line in lines if line.startswith("installed "))
    present = set(installed.replace(",", " ").split())
    return [name for name in wanted if name not in present]


def make_venv() -> None:
    if Path(sys.prefix).resolve() == VENV:
        sys.exit(f"{VENV} has no pip. Remove that folder, and run this with the system's Python.")
    say(f"Making {VENV}")
    if not set_up([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        sys.exit(f"Could not make {VENV}. Mend what is reported above, and run this again.")


def install_project(extras: str) -> None:
    """Install the checkout, editable, unless that is done and nothing has changed since."""
    inputs = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    digest = hashlib.sha256(b"\n".join([os.fsencode(ROOT), *inputs])).hexdigest()
    stamp = VENV / STAMP_NAME
    done = stamp.read_text(encoding="utf-8") if stamp.is_file() else ""
    if done in (f"{digest} {extras}", f"{digest} test"):  # the test extra includes the others
        return
    say("Installing Python packages. The first time, this takes a few minutes and about 2 GB.")
    if not install(["-e", f".[{extras}]"]):
        sys.exit("The installation failed. Mend what is reported above, and run this again.")
    if extras == "test" and not install(["-e", ".[eyelink]"]):
        say("SR Research's pylink is not available here, so its tests will be skipped.")
    if extras == "test":
        # Kept apart, as their wheels bring a package named `tests`. Tobii's SDK has a stand-in.
        apart = ["--no-deps", "--target", str(VENV / "iohub-plugins")]
        if not install([*apart, "psychopy-eyetracker-tobii", "psychopy-eyetracker-gazepoint"]):
            say("ioHub's plug-ins are not available here, so their tests will be skipped.")
    succeeds([PYTHON, "-m", "compileall", "-q", str(ROOT / "lib"), str(ROOT / "analysis")])
    stamp.write_text(f"{digest} {extras}", encoding="utf-8")


def install(requirements: Sequence[str]) -> bool:
    """Install with uv, which is many times faster, or failing that with pip."""
    pip = [PYTHON, "-m", "pip", "--disable-pip-version-check"]
    listing = subprocess.run([*pip, "config", "list"], capture_output=True, text=True)
    variables = translate_pip_settings(listing.stdout)
    pinned = ["-c", "constraints.txt", *requirements]
    if variables is not None and succeeds([*pip, "install", "--only-binary", ":all:", "uv"]):
        # UV_CONSTRAINT gives way to -c, so pip's own constraints are passed beside ours.
        limits = [f"--constraint={name}" for name in variables.pop("UV_CONSTRAINT", "").split()]
        uv = [PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python", PYTHON]
        # Like pip, take the best version from any index, and compile now, not in a session.
        like_pip = ["--index-strategy", "unsafe-best-match", "--compile-bytecode"]
        if set_up([*uv, *like_pip, *limits, *pinned], **variables):
            return True
        say("uv did not manage it; trying pip.")
    return set_up([*pip, "install", *pinned])


def translate_pip_settings(listing: str) -> dict[str, str] | None:
    """Turn `pip config list` into uv's variables, or return None if uv would ignore a setting."""
    variables = {}
    settings = [line.partition("=") for line in listing.splitlines() if "=" in line]
    for section in ("global", "install", ":env:"):  # the later ones win
        for key, _, quoted in settings:
            place, _, name = key.partition(".")
            if place != section or name in HARMLESS_PIP_SETTINGS:
                continue
            if name not in UV_VARIABLES:
                return None
            value = str(ast.literal_eval(quoted))
            joiner = "," if name == "find-links" else " "
            variables[UV_VARIABLES[name]] = value if "cert" in name else joiner.join(value.split())
    return variables


@contextlib.contextmanager
def virtual_display() -> Iterator[None]:
    """Run an X server of our own, which nobody sees, on a free display number."""
    if not shutil.which("Xvfb"):
        sys.exit("A virtual display is needed, and Xvfb is missing. Install the package xvfb.")
    options = ["-screen", "0", "1280x800x24", "+extension", "GLX", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", *options],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl+C must reach the session before its display goes
    )
    try:
        assert server.stdout is not None
        ready = select.select([server.stdout], [], [], 60)[0]
        number = server.stdout.readline().decode().strip() if ready else ""
        if not number:
            sys.exit(f"The virtual display did not start. To see why: Xvfb :99 {' '.join(options)}")
        say(f"Using a virtual display (:{number}); no window will be seen.")
        os.environ["DISPLAY"] = f":{number}"
        os.environ.pop("WAYLAND_DISPLAY", None)
        yield
    finally:
        server.terminate()
        server.wait()


def run(command: Sequence[str], folder: Path | None = None) -> int:
    """Run a command to its end, however it is asked to stop, so that it can save its data."""
    child = subprocess.Popen(command, cwd=folder)
    handlers = {
        signal.SIGINT: signal.signal(signal.SIGINT, lambda *_: None),  # the child gets Ctrl+C too
        signal.SIGTERM: signal.signal(signal.SIGTERM, lambda *_: child.terminate()),
    }
    code = child.wait()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return code if code >= 0 else 128 - code


def run_check(check: Sequence[str]) -> subprocess.CompletedProcess[bytes]:
    command = [str(BIN / check[0]), *check[1:]]
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def run_tests(arguments: Sequence[str]) -> int:
    """Run every check, even after one fails, so that one run shows all there is to mend."""
    failed = []
    with ThreadPoolExecutor(2) as pool:
        for done in pool.map(run_check, CHECKS):
            name = " ".join([Path(done.args[0]).name, *done.args[1:]])
            say(f"\n== {name}")
            sys.stdout.buffer.write(done.stdout)
            sys.stdout.flush()
            if done.returncode:
                failed.append(name)
    say("\n== pytest")
    code = run([PYTHON, "-m", "pytest", *PYTEST_OPTIONS, *arguments], ROOT)
    if failed:
        say(f"Failed before pytest: {'; '.join(failed)}")
    return code or int(bool(failed))


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
