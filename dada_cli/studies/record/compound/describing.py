"""What `dada check` says of a compound event, beyond what it says of the first variable."""

from dada_cli.studies.observed.cautions import question_cautions
from dada_cli.studies.observed.inputs import year_list
from dada_cli.studies.record.compound.loading import Variable, in_own_keys, shared_years
from dada_cli.wording.dates import season_name


def describe_variables(variables: list[Variable]) -> list[str]:
    lines = []
    years = []
    of_first = question_cautions(variables[0].question)
    for variable in variables:
        question = variable.question
        extremes = variable.extremes()
        event = extremes.event
        years.append(extremes.yearly.years)
        season = f", within {season_name(event.season, event.dates)}" if event.season else ""
        lines.append(
            f"{variable.name}: {event.index} of {question.dates.start} to {question.dates.end}; {event.side} tail, "
            f"{event.distribution}, {'scale' if event.scales else 'shift'}{season}; {len(years[-1])} years, and "
            f"{len(extremes.yearly.thin)} left out"
        )
        own = [str(remark) for remark in question_cautions(question) if remark not in of_first]
        lines += [f"  {in_own_keys(line, variable.key)}" for line in (*question.comparison, *own)]
    shared = shared_years(variables, years)
    return [*lines, f"joint event: {len(shared)} years that every variable has, {year_list(shared)}"]
