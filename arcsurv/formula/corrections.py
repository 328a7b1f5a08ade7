"""Finding what a formula cannot have meant, and the formula that was probably meant instead.

Each function returns its text, corrected, and adds the reason for any change to ``reasons``.
"""

import re
from collections.abc import Collection

from arcsurv.formula import syntax, translation
from arcsurv.formula.terms import SIGNS, bracketed, is_sum_of_names, term_texts

_NUMBER = re.compile(r"\s*[-+]?\s*(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
_CONDITION = r"[<>=!&]|^\s*~|\b(?:and|or|not|in)\b"
_PRODUCT = r"(?<!\*)\*(?!\*)"


def corrected_left(text: str, available: Collection[str] | None, reasons: list[str]) -> str:
    """Correct a left side."""
    if text.strip() in (available or ()) or (is_sum_of_names(text) and text.count("+") < 2):
        return text
    text = translation.respell(text, available, reasons)
    if sas := re.fullmatch(r"(.+)\*\s*([\w.]+|`.+`)\s*\(([\d\s,]+)\)\s*", text):
        time, status, codes = sas.groups()
        if status in (available or [status]) and status not in ("log", "exp", "sqrt", "log10"):
            reasons.append("SAS's time*status(0) is written with the event as a condition.")
            event = " & ".join(f"({status} != {code})" for code in re.findall(r"\d+", codes))
            return f"{time.strip()} + {syntax.as_operand(event)}"
    pieces = syntax.split(_two_parts(text.strip(), reasons), r"(?<![\d.][eE])\+")
    for place, piece in list(enumerate(pieces))[::2]:
        if (translated := translation.translate(piece, reasons)) != piece:
            pieces[place] = syntax.as_operand(translated)
    return " ".join(piece.strip() for piece in pieces)


def _two_parts(text: str, reasons: list[str]) -> str:
    """Bracket a left side whose + does not plainly divide the time from the event."""
    outline = syntax.top_level(text)
    signs = [(at.start(), at[0]) for at in re.finditer(SIGNS, outline)]
    condition = re.search(r"[<>=&|]|\b(?:and|or|in)\b", outline)
    pluses = [at for at, sign in signs if sign == "+" and (not condition or at < condition.start())]
    if not pluses:
        return text
    time, event = text[: pluses[-1]].strip(), text[pluses[-1] + 1 :].strip()
    if condition:
        reasons.append("Put a comparison in brackets on the left side.")
    elif signs[-1][1] == "-":
        reasons.append(
            f"The left side {text!r} would be read as one uncensored time, which must be in I(). "
            "An event with arithmetic needs brackets."
        )
    elif len(pluses) > 1:
        reasons.append(f"The left side {text!r} has three parts: put the time's own in brackets.")
    else:
        return text
    time = f"({time})" if len(pluses) > 1 else time
    return f"{time} + {syntax.as_operand(event)}"


def corrected_right(text: str, available: Collection[str] | None, reasons: list[str]) -> str:
    """Correct a right side."""
    if is_sum_of_names(text) and not re.search(r"\b(i|c|ib\d+)\.|\.dt\.", text):
        return text
    # Between terms, %in% is R's nesting.
    pieces = syntax.split(text, r"%in%(?!\s*(?:c\(|\d))")
    pieces[::2] = [translation.respell(each, available, reasons) for each in pieces[::2]]
    text = _stata_terms("".join(pieces), available, reasons)
    text = _in_calls(_arithmetic(text, False, reasons), reasons)
    return _strata_interactions(text, reasons)


def _stata_terms(text: str, available: Collection[str] | None, reasons: list[str]) -> str:
    def term(match: re.Match[str]) -> str:
        prefix, base, name = match.groups()
        is_stata = "#" in text if available is None else name in available
        if not is_stata or match[0] in (available or ()):
            return match[0]
        return name if prefix == "c" else f"C({name}, Treatment({base}))" if base else f"C({name})"

    def change(part: str) -> str:
        part = re.sub(r"(?<![\w.])(c\.(\w+))##\1\b", r"\2 + I(\2**2)", part)
        part = re.sub(r"(?<![\w.])(c\.(\w+))#\1\b", r"I(\2**2)", part)
        part = re.sub(r"(?<![\w.])(c|i|ib(\d+))\.(\w+)", term, part)
        return re.sub(r"(?<=[\w)])##?(?=\w)", lambda at: "*" if at[0] == "##" else ":", part)

    changed = syntax.outside_quotes(text, change)
    if changed != text:
        reasons.append("Stata's i.g is written C(g), c.x is x, # is : and ## is *.")
    return changed


def _wrapped(text: str, reasons: list[str]) -> str:
    inner = (bracketed(text) or text).strip()
    reasons.append(
        "In a formula ^ and ** cross terms, so a power of one term is just that term. For its "
        "square, use I()."
        if "**" in syntax.top_level(inner)
        else "In a formula + - * / add, remove, cross and nest terms, so arithmetic and "
        "comparisons go inside I()."
    )
    return text.replace(text.strip(), f"I({inner})")


def _arithmetic(text: str, in_brackets: bool, reasons: list[str]) -> str:
    """Put I() round the arithmetic in a sum of terms."""
    pieces = syntax.split(text, SIGNS)
    for place in range(0, len(pieces), 2):
        # 0 and 1 stand for the intercept.
        if len(pieces) > 1 and _NUMBER.fullmatch(pieces[place]) and abs(_value(pieces[place])) != 1:
            if _value(pieces[place]) == 0:
                continue
            first = max(place - 2, 0)
            span = slice(None) if in_brackets else slice(first, first + 3)
            pieces[span] = [_wrapped("".join(pieces[span]), reasons)]
            return _arithmetic("".join(pieces), in_brackets, reasons)
    pieces[::2] = [_arithmetic_in_term(each, reasons) for each in pieces[::2]]
    return "".join(pieces)


def _value(number: str) -> float:
    return float("".join(number.split()))


def _arithmetic_in_term(text: str, reasons: list[str]) -> str:
    if re.search(_CONDITION, syntax.top_level(text).replace("%in%", "")):
        return _wrapped(text, reasons)
    for operator in (":", _PRODUCT):
        pieces = syntax.split(text, operator)
        if len(pieces) > 1:
            if operator == _PRODUCT and any(map(_NUMBER.fullmatch, pieces[::2])):
                return _wrapped(text, reasons)
            pieces[::2] = [_arithmetic_in_term(each, reasons) for each in pieces[::2]]
            return "".join(pieces)
    pieces = syntax.split(text, r"/+|%(?!in%)(?<!%in%)")
    powers = [syntax.split(each, r"\*\*") for each in pieces[::2]]
    if (
        (len(pieces) > 1 and any(map(_NUMBER.fullmatch, pieces[::2])))
        or any(len(each) > 1 and not _crosses_terms(each[0], each[2]) for each in powers)
        or re.search(r"\)\.\w|\w\.dt\.\w+\s*$|%(?!in%)(?<!%in%)|//", syntax.top_level(text))
    ):
        return _wrapped(text, reasons)
    pieces[::2] = ["".join([_in_brackets(base, reasons), *rest]) for base, *rest in powers]
    # Arithmetic on one side of / or in the base of ** shows that the operator is arithmetic too.
    if "".join(pieces) != text and re.search(r"/|\*\*", syntax.top_level(text)):
        return _wrapped(text, reasons)
    return "".join(pieces)


def _crosses_terms(base: str, exponent: str) -> bool:
    several = re.search(r"[-+*/]|^\s*\.\s*$", syntax.top_level(bracketed(base) or base))
    return bool(several) and exponent.strip().isdigit()


def _in_brackets(text: str, reasons: list[str]) -> str:
    if (inner := bracketed(text)) is None:
        return text
    changed = _arithmetic(inner, True, reasons)
    if changed == inner:
        return text
    is_one_call = re.fullmatch(r"I\(_*\)", syntax.top_level(changed.strip()))
    return text.replace(f"({inner})", changed.strip() if is_one_call else f"({changed})")


def _in_calls(text: str, reasons: list[str]) -> str:
    """Translate each call, such as I(...), and the inside of each {...}."""
    outline, done, pieces = syntax.hide_quotes(text), 0, []
    for opening in re.finditer(r"[\w.]+\(|\{", outline):
        if opening.start() >= done:
            close = syntax.closing_bracket(text, opening.end() - 1)
            start, end = (
                (opening.end(), close) if opening[0] == "{" else (opening.start(), close + 1)
            )
            pieces += [text[done:start], translation.translate(text[start:end], reasons)]
            done = end
    return "".join([*pieces, text[done:]])


def _strata_interactions(text: str, reasons: list[str]) -> str:
    """In R, age * strata(g) is a slope for age in each stratum, and a shape in each."""
    pieces = syntax.split(text, SIGNS)
    for place, piece in list(enumerate(pieces))[::2]:
        terms = term_texts(piece) if "strata(" in piece else []
        strata = {f: None for t in terms for f in t if len(t) > 1 and f.startswith("strata(")}
        if strata:
            reasons.append("strata() cannot be part of the interaction: it lets the shape vary.")
            factors = {
                call: ":".join(f"C({each.strip()})" for each in syntax.split(call[7:-1], ",")[::2])
                for call in strata
            }
            slopes = [t for t in terms if len(t) > 1 or t[0] not in strata]
            written = [":".join(factors.get(each, each) for each in term) for term in slopes]
            present = [each.strip() for each in syntax.split("".join(pieces), SIGNS)]
            new = [each for each in (*written, *strata) if each not in present]
            pieces[place] = piece.replace(piece.strip(), " + ".join(new))
    return "".join(pieces)
