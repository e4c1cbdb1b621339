"""What a model assumes about stress, in the words of a report."""

from palt_pymc.models.changing import Steps
from palt_pymc.models.histories import History, level_name
from palt_pymc.models.specification import Specification


def assumptions(specification: Specification) -> str:
    sentences = (
        [_stress(specification)] if specification.effects or not specification.covariates else []
    )
    for cause in specification.causes:
        of_cause = f" of the cause {cause.name}" if cause.name else ""
        for subject, formula in (("life", cause.formula), ("the shape", cause.shape_formula)):
            names = [term.name for term in formula.terms] + [x.text for x in formula.offsets]
            if names:
                sentences.append(f"The log of {subject}{of_cause} is linear in {', '.join(names)}.")
    if specification.lots:
        name = specification.lots.covariate.name
        sentences.append(
            f"Each {name} shifts the log of life by a normal amount, and a new one is like them."
        )
    return " ".join(sentences)


def _stress(specification: Specification) -> str:
    cause = specification.stressed_cause
    history = _history(specification.history)
    if cause.law:
        laws = " and ".join(cause.law.names).replace("_", " ")
        use = f", down to the use stress, {level_name(cause.law.use)}" if cause.law.use else ""
        return f"{history} Life scales with stress by the {laws} law{use}."
    if cause.is_stressed:
        effect = "multiplies the hazard" if cause.on_hazard else "speeds up ageing"
        return f"{history} Stress {effect} by a constant factor."
    return history


def _history(history: History) -> str:
    if history.follows_profile:
        return "The stress followed a profile, and its damage adds up (cumulative exposure)."
    if isinstance(history, Steps):
        text = f"The stress was changed at time {', '.join(f'{t:g}' for t in history.tau)}."
        if history.stress:
            text += f" The levels were {', '.join(map(level_name, history.stress))}."
        return text
    if history.column == "accelerated":
        return "One group ran at use condition and one under stress."
    return "Each unit ran at one stress." if history.column else "Every unit ran at use condition."
