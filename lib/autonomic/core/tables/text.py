"""Text in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import locale
import re
from pathlib import Path

from autonomic.core.errors import UserError, warn

MAX_BYTES = 20_000_000

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CHINESE = re.compile("[\u4e00-\u9fff\uf900-\ufaff]")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# What Excel's plain, Macintosh and MS-DOS kinds of CSV use in Europe and the Americas.
_LATIN_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1254")
_OTHER_PAGES = (
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
)
_ALPHABETS = (
    "äöüßé",  # German
    "àâæçéèêëîïôœùûü",  # French
    "áéíóúñü",  # Spanish
    "áàâãçéêíóôõú",  # Portuguese
    "àèéìòù",  # Italian
    "åäöæøé",  # Nordic
    "ąćęłńóśźż",  # Polish
    "áčďéěíňóřšťúůýž",  # Czech
    "áéíóöőúüű",  # Hungarian
    "çğ\u0131öşüİ",  # Turkish
)
_SIGNS = "°µ±²³€£§«»¿¡©®½\u00d7\u00a0\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026"


def read_bytes(path: Path) -> bytes:
    """Read a file that is small enough to be a sheet or a text."""
    if path.is_dir():
        raise UserError(f"{path} is a folder. Name a file in it.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise UserError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise UserError(
            f"{path} cannot be read ({error.strerror}). Close any program that has it open."
        ) from error
    if len(data) > MAX_BYTES:
        raise UserError(
            f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit for a sheet or a text. "
            "Check that it is the right file, or copy the cells in use into a new one."
        )
    return data


def read_text(path: Path | str) -> str:
    """Read a text file in any encoding; every line ends in a line feed."""
    text = decode_text(read_bytes(Path(path)), path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes, path: Path | str) -> str:
    """Decode text, with a warning where its code page had to be guessed."""
    encoding = _find_wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise UserError(
                f"{path} is cut short, or is not text. Save it again as UTF-8 (in Excel, "
                "'CSV UTF-8')."
            ) from None
        _refuse_binary(data[:8192].decode("latin-1"), path)
        text = _decode_damaged(data, path) or _decode_legacy(data, path)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    _refuse_binary(text[:8192], path)
    return text


def _refuse_binary(head: str, path: Path | str) -> None:
    if "\x00" in head or len(_CONTROLS.findall(head)) > 2 + len(head) // 50:
        raise UserError(f"{path} is not a text file. Export it as text or CSV, in UTF-8.")


def _find_wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by a byte-order mark, or by where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = [head[start::4].count(0) for start in range(4)]
    if sum(zeros) < max(1, len(head) // 50):
        return None
    if len(head) // 4 * 0.9 < min(zeros[1:3]) and zeros[0] != zeros[3]:
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_damaged(data: bytes, path: Path | str) -> str | None:
    """Read UTF-8 that has a few bytes pasted in from elsewhere; return None for anything else."""
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    if sound < 2 * strays and not data.startswith(codecs.BOM_UTF8):
        return None
    line = _STRAY_BYTE.split(text, maxsplit=1)[0].count("\n") + 1
    warn(f"{path}, line {line}: a character is not in UTF-8, as the rest is. Type it again.")
    return _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _decode_legacy(data: bytes, path: Path | str) -> str:
    lines = [line for line in data[:1_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    encoding = _guess_code_page(sample)
    text = data.decode(encoding, errors="replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(encoding, errors="replace"))
    warn(
        f"{path} is not in UTF-8, and was read as {encoding}"
        + (f", which gives '{word[0]}'" if word else "")
        + ". If letters look wrong, save it as UTF-8 (in Excel, 'CSV UTF-8')."
    )
    return text


def _guess_code_page(sample: bytes) -> str:
    """Choose the code page that spells the likeliest words.

    A sheet may hold a single accent, too little for a statistical detector, so the Latin pages
    are judged by their alphabets and the detector is asked only about other scripts.
    """
    oddness = {page: _rate_oddness(sample.decode(page, errors="replace")) for page in _LATIN_PAGES}
    best = min(oddness, key=oddness.__getitem__)
    high = sum(byte > 127 for byte in sample)
    in_long_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if oddness[best] <= 0.25 * high and in_long_runs <= 0.3 * high:
        return best
    # A few words cannot tell Chinese from Korean, but this computer probably saved the file.
    own = codecs.lookup(locale.getpreferredencoding(False)).name
    if own in (*_OTHER_PAGES, "gbk", "cp950") and _is_written_in(sample, own):
        return own
    pages = [page for page in _OTHER_PAGES if _is_written_in(sample, page)]
    if high < 4 or not pages:
        return best
    import chardet

    # English words and numbers would drown the few that tell.
    words = b" ".join(word for word in re.split(rb"[\x00-\x3f]", sample) if not word.isascii())
    return chardet.detect(words, include_encodings=[best, *pages])["encoding"] or best


def _is_written_in(sample: bytes, page: str) -> bool:
    text = sample.decode(page, errors="replace")
    # Korean's page has Chinese characters too, but a sheet with those is Chinese.
    return "\ufffd" not in text and not (page == "cp949" and _CHINESE.search(text))


def _rate_oddness(text: str) -> int:
    """Count characters that no one language would use, and capitals or signs inside words."""
    foreign = [c for c in text if not c.isascii() and c not in _SIGNS]
    strangers = min(
        sum(c not in letters and c.lower() not in letters for c in foreign)
        for letters in _ALPHABETS
    )
    misplaced = sum(
        before.islower() and (c.isupper() or (c in _SIGNS and c != "\u2019" and after.isalpha()))
        for before, c, after in zip(text, text[1:], text[2:] + " ", strict=False)
        if not c.isascii() and not c.isspace()
    )
    return strangers + misplaced
