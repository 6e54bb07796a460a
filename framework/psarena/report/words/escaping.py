"""Titles, names and reasons are the user's text. These keep them text in each format."""

import re
import unicodedata
from typing import Any


def printable(text: str) -> str:
    """One line, with no control character for a terminal to act on, and none that reverses what follows."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]", " ", text)


def for_spreadsheet(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, also after a semicolon where that separates cells."""
    if not isinstance(value, str):
        return value
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""", r"\1'", printable(value))


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(text))


def _greek() -> dict[str, str]:
    """pdfLaTeX has no Greek outside mathematics, and no command for a letter that looks like a Latin one."""
    letters = {"ο": "o", "ς": r"$\varsigma$"} | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        letters[letter] = f"$\\{name.title() if letter.isupper() else name}$"
    return letters


_SYMBOLS = {"µ": "mu", "±": "pm", "×": "times", "≤": "le", "≥": "ge", "≈": "approx", "→": "to", "∞": "infty"}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "−": "$-$"}
    | {"`": r"\textasciigrave{}", '"': r'\texttt{"}'}
    | {symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()}
    | _greek()
)


def for_latex(text: str) -> str:
    signed = re.sub(r"^-(?=\d)", "−", printable(text))
    return re.sub(r"-(?=-)", "-{}", signed.translate(_LATEX))
