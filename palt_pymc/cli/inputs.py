"""From arguments to data, models and plans. A plain ValueError here is wrong usage."""

import inspect
import sys
from argparse import Namespace
from typing import Any

import palt_pymc as palt
from palt_pymc.data.lifedata import census
from palt_pymc.families.registry import as_family
from palt_pymc.models.censoring import Censoring
from palt_pymc.models.designs import Model


def check_families(*names: str | None) -> None:
    try:
        for name in filter(None, names):
            as_family(name)
    except palt.DataError as error:
        raise ValueError(str(error)) from None


def model_from(arguments: Namespace, has_groups: bool) -> Model:
    a = arguments
    check_families(a.family)
    if a.tau and a.law:
        raise ValueError("Give --tau for a step-stress test or --law for an ALT, not both.")
    if (a.tamper and not a.tau) or ((a.use_stress or a.unit) and not a.law):
        raise ValueError("--tamper needs --tau, and --use-stress and --unit need --law.")
    if a.tau:
        return palt.StepStressPALT(a.family, a.tau, a.tamper or "time")
    if a.law:
        if not a.use_stress:
            raise ValueError("--law needs --use-stress, the stress at which life is wanted.")
        return palt.ConstantStressALT(a.family, a.law, a.use_stress, a.unit)
    return (palt.ConstantStressPALT if has_groups else palt.Unaccelerated)(a.family)


def read_test(arguments: Namespace) -> tuple[Model, palt.LifeData]:
    model_from(arguments, False)  # wrong usage is told before the file is read
    names = list(inspect.signature(palt.read_data).parameters)[1:]
    options = {name: getattr(arguments, name) for name in names}
    if units := dict(arguments.n_units or ()):
        if None in units and len(arguments.n_units) > 1:
            raise ValueError("Give --n-units as one number, or as GROUP=N for each group.")
        options["n_units"] = units.get(None, units)
    data = palt.read_data(sys.stdin.buffer if arguments.file == "-" else arguments.file, **options)
    has_levels = data.stress is not None and (data.stress != data.stress[0]).any()
    if has_levels and not (arguments.law or arguments.tau or data.accelerated is not None):
        raise ValueError(
            f"The file has {census(data).rpartition('; ')[2]}. Give --law and --use-stress for an "
            "ALT, --tau for a step-stress test, or --ignore for that column."
        )
    return model_from(arguments, data.accelerated is not None), data


def planned_tests(arguments: Namespace) -> tuple[Model, dict[str, float], list[palt.Plan]]:
    a = arguments
    if len(a.n) > 1 and a.command != "study":
        raise ValueError("Only a study takes several values of --n.")
    shared = _censoring(a), a.accelerated_fraction, a.stress, a.allocation, a.entry
    model = model_from(a, a.accelerated_fraction is not None)
    return model, dict(a.params), [palt.Plan(n, *shared) for n in a.n]


def _censoring(a: Namespace) -> Censoring | None:
    schemes: dict[tuple[str, ...], Any] = {
        (): lambda: None,
        ("end",): palt.TypeI,
        ("failures",): palt.TypeII,
        ("fail_fraction",): lambda share: palt.TypeII(fraction=share),
        ("removals",): palt.ProgressiveTypeII,
        ("inspections",): palt.Inspections,
        ("end", "failures"): palt.Hybrid,
        ("end", "failures", "stop"): palt.Hybrid,
    }
    names = ("end", "failures", "stop", "fail_fraction", "removals", "inspections")
    given = tuple(name for name in names if getattr(a, name) is not None)
    if given not in schemes:
        flags = " with ".join(f"--{name.replace('_', '-')}" for name in given)
        raise ValueError(f"{flags} is not a censoring scheme. See --help.")
    return schemes[given](*(getattr(a, name) for name in given))
