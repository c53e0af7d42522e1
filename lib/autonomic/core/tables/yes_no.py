"""Yes and no, as people type them and as spreadsheets write TRUE and FALSE in each language."""

from __future__ import annotations

from autonomic.core.tables.numbers import parse_number

_YES = """yes y true on x ja oui si sí sì sim tak ano igen evet kyllä да ναι 是 はい
wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda igaz doğru истина
істина αληθές αληθες"""  # noqa: RUF001
_NO = """no n false off nein non não nee nej nei nie ne nem hayır hayir ei нет ні όχι 否 いいえ
falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis yanlış yanliş ложь
хибність ψευδές ψευδες"""  # noqa: RUF001
_WORDS = dict.fromkeys(_YES.casefold().split(), True) | dict.fromkeys(_NO.casefold().split(), False)


def parse_yes_no(text: str) -> bool | None:
    """Read a word for yes or no, in any case, or 1 or 0. Return None for anything else."""
    number = parse_number(text)
    return bool(number) if number in (0, 1) else _WORDS.get(text.strip().casefold())
