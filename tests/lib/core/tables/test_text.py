"""Text is read in any encoding, and a guess is never silent."""

import codecs

import pytest

from autonomic.core.errors import UserError
from autonomic.core.tables import decode_text, parse_number, read_text

GERMAN = "wort;größe\nÜbung;1\ncafé;2\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_unicode_is_read_without_a_warning(encoding, capsys):
    assert decode_text(GERMAN.encode(encoding), "a.csv") == GERMAN
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GERMAN, "cp1252"),
        (GERMAN, "mac_roman"),
        (GERMAN, "cp850"),
        ("name\ncafé\n", "cp1252"),
        ("name\n5 µl at 20 °C\n", "cp1252"),
        ("texto\nvocê verá a instrução\n", "cp1252"),
        ("słowo\nzażółć gęślą jaźń\n", "cp1250"),
        ("слово\nНажмите клавишу, когда услышите звук\n", "cp1251"),
        ("単語\n音が聞こえたらキーを押してください\n", "cp932"),
        ("type,count\n积极,10\n消极,10\n中性,20\n", "gbk"),
        ("type,count\n積極,10\n消極,10\n中性,20\n", "big5"),
        ("type,count\n긍정,10\n부정,10\n중립,20\n", "cp949"),
        ("type,count\nחיובי,10\nשלילי,10\nרעש,20\n", "cp1255"),
        ("type,count\nصوت,10\nصورة,10\n", "cp1256"),
        ("type,count\nθόρυβος,10\nεικόνα,10\n", "cp1253"),
        ("type,count\nเสียง,10\nภาพ,10\n", "cp874"),
    ],
)
def test_a_legacy_code_page_is_guessed_and_the_guess_is_told(text, encoding, capsys):
    assert decode_text(text.encode(encoding), "a.csv") == text
    assert "a.csv is not in UTF-8" in capsys.readouterr().err


def test_one_stray_byte_does_not_garble_the_rest(capsys):
    assert decode_text(GERMAN.encode() + b"d\xe9but;3\n", "a.csv") == GERMAN + "début;3\n"
    assert "line 4" in capsys.readouterr().err


@pytest.mark.parametrize("data", [bytes(range(256)) * 4, codecs.BOM_UTF16_LE + b"a\x00b"])
def test_what_is_not_text_is_refused(data):
    with pytest.raises(UserError, match=r"a\.csv is .*text"):
        decode_text(data, "a.csv")


def test_every_kind_of_line_end_becomes_a_line_feed(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"a\r\nb\rc\n")
    assert read_text(tmp_path / "a.txt") == "a\nb\nc\n"


@pytest.mark.parametrize(
    "text",
    ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345E3", "１２３４．５"],
)
def test_a_number_is_read_however_it_is_spelt(text):
    assert parse_number(text) == 1234.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_000", "1,234", "1.2.3", "2+2"])
def test_what_is_not_plainly_one_finite_number_is_none(text):
    assert parse_number(text) is None
