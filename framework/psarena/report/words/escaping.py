"""Escapes titles, names and reasons, which are the user's text, so that they stay text in each format."""

import re
import unicodedata
from typing import Any

_UNPRINTABLE = (
    "["
    r"\x00-\x1f\x7f-\x9f"  # Control characters, on which a terminal would act.
    r"\u2028-\u202e\u2066-\u2069"  # Line separators, and marks that reverse what follows.
    r"\ud800-\udfff\ufffe\uffff"  # Code points that are not characters.
    "]"
)
# A formula may also start after a semicolon, which separates the cells of a spreadsheet in some countries.
_BEFORE_A_FORMULA = r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])"""
_MARKDOWN_SYNTAX = r"([\\`*_\[\]<>|&~$#])"

_LATEX_SPECIALS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
    # At the start of a row, these would be read as arguments of the \\ that ended the last one.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX_SYMBOLS = {
    "−": "$-$",
    "µ": r"$\mu$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "→": r"$\to$",
    "∞": r"$\infty$",
}


def _latex_greek() -> dict[str, str]:
    """pdfLaTeX has no Greek outside mathematics, and no command for a letter that looks like a Latin one."""
    letters = dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
    letters["ς"] = r"$\varsigma$"
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        unicode_name = unicodedata.name(letter).split()[-1]  # As in GREEK SMALL LETTER LAMDA.
        name = unicode_name.lower().replace("lamda", "lambda")
        command = name.title() if letter.isupper() else name
        letters[letter] = f"$\\{command}$"
    return letters


_TO_LATEX = str.maketrans(_LATEX_SPECIALS | _LATEX_SYMBOLS | _latex_greek())


def printable(text: str) -> str:
    """Return the text on one line, with a space for each character that a terminal would act on and not show."""
    return re.sub(_UNPRINTABLE, " ", text)


def for_spreadsheet(value: Any) -> Any:
    """Return the value with an apostrophe before any text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    return re.sub(_BEFORE_A_FORMULA, r"\1'", printable(value))


def for_markdown(text: str) -> str:
    """Return Markdown that shows the text as it is."""
    return re.sub(_MARKDOWN_SYNTAX, r"\\\1", printable(text))


def for_latex(text: str) -> str:
    """Return LaTeX that shows the text as it is, with a true minus sign if it starts with a negative number."""
    signed = re.sub(r"^-(?=\d)", "−", printable(text))
    escaped = signed.translate(_TO_LATEX)
    # LaTeX would join two hyphens into a dash.
    return re.sub(r"-(?=-)", "-{}", escaped)
