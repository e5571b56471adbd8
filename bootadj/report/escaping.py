"""Users' column and level names, made safe for each markup language."""

import re
import unicodedata

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").title()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_MATHEMATICS = {
    **{c: "\\" + (name.lower() if c.islower() else name) for c, name in _GREEK.items()},
    "×": r"\times",
    "±": r"\pm",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∞": r"\infty",
    "√": r"\surd",
    "−": "-",
    "→": r"\to",
    **{digit: f"{{}}_{i}" for i, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After a row's closing \\, either of these would be read as its argument.
    "[": "{[}",
    "*": "{*}",
    '"': r'\texttt{"}',
    **{symbol: f"${command}$" for symbol, command in _MATHEMATICS.items()},
}
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;"}


def one_line(text: str) -> str:
    """Line breaks and control characters as spaces, so that a name cannot steer a terminal."""
    return re.sub(r"\r\n|[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(c, c) for c in unicodedata.normalize("NFC", one_line(text)))
    escaped = escaped.replace(f" {_LATEX['~']} ", r" $\sim$ ")  # a formula's, on the line
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # doubled, each would join as one sign


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_|\[\]]|^#|^[-+](?=[\s-])", r"\\\g<0>", one_line(text).strip())
    escaped = re.sub(r"^(\d+)(?=[.)] )", r"\1\\", escaped)  # else it would start a list
    return "".join(_ENTITIES.get(c, c) for c in escaped).replace(" &#126; ", " ~ ")


def csv_text(text: str) -> str:
    """For a spreadsheet, which would run a cell that starts like a formula."""
    is_number = re.fullmatch(r"[-+](?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", text)
    runs = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if runs and not is_number else text


def plot_text(text: object) -> str:
    """For matplotlib, which typesets between dollar signs and hides legend entries led by _."""
    shown = str(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
