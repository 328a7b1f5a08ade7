"""Values of covariates that are typed on the command line, with ``--at``."""

import re
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.options import FINITE, Decorator
from arcsurv.errors import ArcSurvError, TypedValues, listed, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.formula.design_spec import DesignSpec


def at_flag(help: str, **settings: Any) -> Decorator:
    """Return the flag that sets a covariate."""
    return click.option("--at", multiple=True, metavar="COLUMN=V,V,...", help=help, **settings)


def typed_values(design_spec: "DesignSpec", at: tuple[str, ...]) -> dict[str, list[Any] | None]:
    """Return each column's values, as the type that the model has; None for a name alone."""
    from arcsurv.io.tables.words import fold

    columns, found = design_spec.columns, dict[str, Any]()
    for each in at:
        typed, sign, text = (each, "", "") if each in columns else each.partition("=")
        alike = [name for name in columns if fold(name) == fold(typed)]
        if typed not in columns and len(alike) != 1:
            hint = suggestion(typed, columns) if columns else "It has no covariates."
            raise ArcSurvError(f"The model does not use a column {typed!r}. {hint}")
        name = typed if typed in columns else alike[0]
        values = [*(found.get(name) or []), *(_values(design_spec, name, text) if sign else [])]
        found[name] = list(dict.fromkeys(values)) or None
    return found


def _values(design_spec: "DesignSpec", name: str, text: str) -> list[Any]:
    if name in design_spec.text_columns:
        # A level may have a comma of its own.
        is_level = any(text in (factor.levels or ()) for factor in design_spec.factors)
        return [text] if is_level else [each.strip() for each in text.split(",")]
    if re.search(r",0\d", text):
        raise click.UsageError(
            f"Commas separate the values in --at {name}={text}, so write 1000 for a thousand and "
            "0.05 for a decimal."
        )
    return [_number(name, each.strip()) for each in text.split(",")]


def _number(name: str, text: str) -> Any:
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    try:
        return FINITE.convert(text, None, None)
    except click.BadParameter:
        raise click.UsageError(f"--at {name}= takes numbers, not {text!r}.") from None


def combinations(design_spec: "DesignSpec", at: tuple[str, ...]) -> "pd.DataFrame | None":
    """Return a row for each combination of the values, labelled by them; None without any."""
    import pandas as pd

    values = {name: each for name, each in typed_values(design_spec, at).items() if each}
    if lacking := [name for name in design_spec.columns if name not in values]:
        raise ArcSurvError(
            f"The predictions depend on {listed(lacking, 12)}. Give the values of each, as in "
            f"--at {lacking[0]}=VALUE."
        )
    if not values:
        return None
    return pd.DataFrame(product(*values.values()), columns=[*values]).set_index(
        [*values], drop=False
    )


def as_typed(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Label combinations by their flags, so that no message takes a value for a row's number."""
    import pandas as pd

    labels = [
        TypedValues(" ".join(f"--at {name}={value}" for name, value in row.items()))
        for row in rows.to_dict("records")
    ]
    return rows.set_axis(pd.Index(labels, dtype=object))


def with_distinct_names(table: "pd.DataFrame") -> "pd.DataFrame":
    """Bracket the name of a covariate that is called like one of the result's own columns."""
    from arcsurv.inference.parameters import own_label

    names = list(table.index.names)
    return table.rename_axis(
        [own_label(name, [*names[place + 1 :], *table]) for place, name in enumerate(names)]
    )
