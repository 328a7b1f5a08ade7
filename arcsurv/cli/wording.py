"""The library's messages name keywords and methods; the command's users need flags."""

import re

from arcsurv.errors import flag_for

KEYWORDS = (
    "family|nu|shape|shape_formula|entry|right_truncation|freq_weights|sampling_weights|cluster|"
    "cov_type|resist_leverage|zero_bound|missing|start|given"
)
PHRASES = {
    "zero_bound= (--zero-bound)": "--zero-bound",
    "predict_median()": "--quantity median",
    "predict_rmst()": "--quantity rmst",
    ", or use distribution(new) for plain arrays": "",
    "a file written by save()": "a file written by arcsurv fit --save",
    "Look at nu_path() and plot.qq()": "Look at the plots of --report",
}

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_PARTS = re.compile(
    # A user's own text is in quotes, and stays as it is.
    rf"(?<!\w)(?:{_QUOTED})"
    rf"|(?P<phrase>{'|'.join(map(re.escape, PHRASES))})"
    rf"|(?<![\w-])(?P<keyword>{KEYWORDS})=(?P<value>{_QUOTED}|True|\d+)?"
)


def for_the_command(message: str) -> str:
    """Return a message with its remedies spelt as flags."""

    def respelt(part: re.Match[str]) -> str:
        if part["keyword"]:
            flag = flag_for(part["keyword"])
            return flag if part["value"] in (None, "True") else f"{flag} {part['value']}"
        return PHRASES[part["phrase"]] if part["phrase"] else part[0]

    return _PARTS.sub(respelt, message)
