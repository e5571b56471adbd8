"""Users' column and level names, made safe for each markup language."""

import re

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
    "\n": " ",
    **{
        symbol: f"$\\{name}$"
        for symbol, name in zip(
            "αβγδλμρσχΔ×±≤≥",
            "alpha beta gamma delta lambda mu rho sigma chi Delta times pm le ge".split(),  # noqa: SIM905
            strict=True,
        )
    },
    "−": "$-$",
}
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;", "\n": " "}


def latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in text).replace("--", "-{}-")


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_|\[\]]|^#", r"\\\g<0>", text)
    return "".join(_ENTITIES.get(c, c) for c in escaped).replace(" &#126; ", " ~ ")


def plot_text(text: object) -> str:
    """For matplotlib, which typesets between dollar signs and hides legend entries led by _."""
    shown = str(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
