"""The public names, arguments and options. A line may be added to interface.txt, but none may break."""

import inspect
from pathlib import Path

from likelihood.models import load, recapture, recovery
from likelihood.models.cli import main

import likelihood as lk
from likelihood import models
from tests.support.chains import CJS

PINNED = Path(__file__).with_name("interface.txt").read_text().splitlines()
FAMILIES = {name: getattr(models, name) for name in ("recovery", "recapture", "multistate", "live_dead", "known_fate")}
FAMILIES |= {"closed_population": models.closed, "popan": models.popan}


def owners():
    birds, fish = load("mallards"), load("turbine")
    fit, analysis = recovery.fit(birds, S="~age"), recapture.analyze(fish)
    model, share = fit.model, lk.Model([["p", "1 - p"]])
    return {
        "lk": lk,
        "models": models,
        **FAMILIES,
        "model": model,
        "chain": CJS,
        "fit": fit,
        "abundance": lk.Model([["p", "(1-p)*p"]], conditional=True).fit([[9, 4]]).abundance(),
        "identifiability": model.identifiability(),
        "many": share.fit_many([[[1, 2]]]),
        "derived": fit.derive("S"),
        "goodness": fit.goodness_of_fit(),
        "bootstrap": fit.bootstrap(5, seed=1),
        "average": lk.average({"a": fit, "b": fit}, "S"),
        "verification": recovery.verify(birds, "H1"),
        "proof": lk.prove(share, lambda counts, released: {"p": counts[0][0] / released[0]}),
        "solution": lk.solve(share),
        "study": lk.study(model, fit, birds.released, 5, seed=1),
        "plan": lk.plan(model, fit, birds.released),
        "recoveries": birds,
        "recaptures": fish,
        "closed": recovery.closed_form(birds, "H1"),
        "analysis": analysis,
        "table": analysis.tests["1.R1"],
        "lots": recapture.mean_effect([fish, fish]),
    }


def described(owner, name):
    member = getattr(owner, name)
    if not (inspect.isroutine(member) or name in ("Chain", "Encounters", "Model", "Recoveries", "Recaptures")):
        return name
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(member).parameters.values()]
    return f"{name}{inspect.Signature(parameters)}"


def options(command, path="likelihood"):
    yield f"{path} {' '.join(sorted(flag for p in command.params for flag in p.opts + p.secondary_opts))}".strip()
    for name, each in getattr(command, "commands", {}).items():
        yield from options(each, f"{path} {name}")


def test_the_names_and_their_arguments():
    found, manual = owners(), (Path(__file__).parents[1] / "docs" / "interface.md").read_text()
    for line in PINNED:
        if not line.startswith("likelihood"):
            owner, name = line.partition("(")[0].split(".")
            assert f"{owner}.{described(found[owner], name)}" == line
            assert f"{name}`" in manual


def test_nothing_else_is_exported():
    for owner, module in {"lk": lk, "models": models, **FAMILIES}.items():
        pinned = [line.partition("(")[0].split(".")[1] for line in PINNED if line.startswith(f"{owner}.")]
        assert pinned == module.__all__


def test_the_commands_and_their_options():
    assert list(options(main)) == [line for line in PINNED if line.startswith("likelihood")]
