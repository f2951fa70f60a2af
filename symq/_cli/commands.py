"""What each subcommand does."""

from argparse import Namespace
from typing import Any

from symq._cli.output import Output, listed, render, sampled, solved, symbolic, verdict
from symq._errors import InputError, quote
from symq._input.examples import example, examples
from symq._input.grammar import parse
from symq._models.coupled import CoupledQueues
from symq._models.loading import load


def run(options: Namespace) -> tuple[str, bool]:
    """Return the whole output, and whether every check passed."""
    if options.command == "examples":
        return _examples(options.name), True
    model = load(options.model)
    if options.max_states is not None:
        model._set_limit(options.max_states)
    output = _dispatch(_fill(model, _settings(options.set)), options)
    return render(output, options.format), output.passed


def _examples(name: str | None) -> str:
    if name is not None:
        return example(name).read_text("utf-8").rstrip()
    lines = (
        (stem, path.read_text("utf-8").partition("\n")[0]) for stem, path in examples().items()
    )
    return "\n".join(f"example:{stem:<10} {line.lstrip('# ')}" for stem, line in lines)


def _settings(pairs: list[str]) -> dict[str, str]:
    values = {}
    for pair in pairs:
        name, sign, given = (part.strip() for part in pair.partition("="))
        if not sign or "=" in given:
            raise InputError(f"--set takes one NAME=VALUE, such as mu=3/2, not {quote(pair)}.")
        if name in values:
            raise InputError(f"{name} is given two values; remove one.")
        values[name] = given
    return values


def _fill(model: Any, settings: dict[str, str]) -> Any:
    """Fill in formulas first, so that the numbers reach the symbols in them too."""
    formulas = {name: text for name, text in settings.items() if parse(text).free_symbols}
    return model.subs(formulas).subs({n: text for n, text in settings.items() if n not in formulas})


def _dispatch(model: Any, options: Namespace) -> Output:
    command = options.command
    if command == "measures":
        return listed(model.measures)
    if command in ("solve", "simulate"):
        for measure in options.measures:  # a slip should not cost a long solve
            model._vocabulary.read(measure)
    if command == "solve":
        solution = model.solve(options.digits, **_chosen(options, "method", "omega", "transient"))
        return solved(solution, tuple(options.measures))
    if command == "simulate":
        run = model.simulate(
            seed=options.seed, events=options.events, confidence=options.confidence
        )
        return sampled(run, tuple(options.measures))
    if command == "check":
        return verdict(
            model.check(
                options.measure,
                options.formula,
                parameter=_parameters(options.parameter),
                order=options.order,
                at=_one_or_all(options.at),
                exact=options.exact,
            )
        )
    result = _derive(model, options)
    return symbolic(result, result.verify() if options.verify else None)


def _derive(model: Any, options: Namespace) -> Any:
    if options.command in ("light-traffic", "heavy-traffic", "series"):
        series = _expand(model, options)
        return series.pade() if options.pade else series
    if options.command == "exact":
        return model.exact(options.measure)
    if options.command == "curve":
        tolerance = options.tolerance
        return model.curve(options.measure, options.parameter, options.range, tolerance=tolerance)
    if not isinstance(model, CoupledQueues):
        raise InputError("only coupled queues have a fluid limit; use solve for this model.")
    return model.fluid_limit(options.measure, time=options.time, start=_one_or_all(options.start))


def _expand(model: Any, options: Namespace) -> Any:
    how = _chosen(options, "method", "omega")
    if options.command == "series":
        parameters, at = _parameters(options.parameter), _one_or_all(options.at)
        return model.series(options.measure, parameters, options.order, at, **how)
    verb = model.light_traffic if options.command == "light-traffic" else model.heavy_traffic
    return verb(options.measure, options.order, **how)


def _chosen(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name)}


def _parameters(given: list[str] | None) -> list[str] | None:
    return None if given is None else [name for names in given for name in names.split(",")]


def _one_or_all(given: list[str] | None) -> object:
    return 0 if given is None else given[0] if len(given) == 1 else given
