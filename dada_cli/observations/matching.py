"""Which column of an observation table holds which variable of a model."""

from collections import Counter
from collections.abc import Sequence

from dada_cli.observations.names import Names
from dada_cli.observations.reading import Reading, listing


def match_names(reading: Reading, names: Sequence[str], variables: Sequence[str], line: int | None) -> dict[str, int]:
    """The column of each variable that has one. A column that one variable names exactly is no other's."""
    index = Names(names)
    if (chosen := reading.options.columns) is not None:
        columns = [index.one(reading, name, "columns", line) for name in chosen]
        by_name = {variable: found[0] for variable in variables if len(found := index.matches(variable)) == 1}
        if set(columns) <= set(by_name.values()):
            unwanted = set(by_name.values()) - set(columns)
            return {variable: column for variable, column in by_name.items() if column not in unwanted}
        if len(columns) != len(variables):
            raise reading.error(
                f"{reading.setting('columns')} must name one column for each observed variable, in this order: "
                f"{listing(variables)}"
            )
        reading.notes.append(listing(f"{v} is read from {names[c]}" for v, c in zip(variables, columns, strict=True)))
        return dict(zip(variables, columns, strict=True))

    exact = set(variables)
    matches = {
        variable: [c for c in index.matches(variable) if names[c] == variable or names[c] not in exact]
        for variable in variables
    }
    claims = Counter(column for found in matches.values() for column in found)
    for variable, found in matches.items():
        if len(found) > 1 or (found and claims[found[0]] > 1):
            raise reading.error(
                f"it is ambiguous which column is the variable {variable} ({listing(names[c] for c in found)}); "
                "give each variable one column, with exactly its name",
                line,
            )
    return {variable: found[0] for variable, found in matches.items() if found}


def require_variables(
    reading: Reading,
    names: Sequence[str],
    matched: dict[str, int],
    variables: Sequence[str],
    optional: Sequence[str],
    line: int | None,
) -> None:
    may_lack = set(optional) if matched else set()
    if absent := [variable for variable in variables if variable not in matched and variable not in may_lack]:
        raise reading.error(
            f"there is no column for the observed variable{'s' * (len(absent) > 1)} {listing(absent, 10)}; the columns "
            f"are {listing(names, 20)}. Rename them, or list one for each variable in {reading.setting('columns')}",
            line,
        )
    if lacking := [variable for variable in variables if variable not in matched]:
        reading.notes.append(f"there is no column for {listing(lacking, 10)}")
