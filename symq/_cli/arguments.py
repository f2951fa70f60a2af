"""The subcommands and their options."""

import argparse
from importlib import metadata
from typing import Any, NoReturn

_SET = "--set lambda=1 --set mu=3/2 --set alpha=0.1"
_COMMANDS = {
    "light-traffic": (
        "expand a measure in the arrival rates, at 0",
        'example:kitting "E[X1]" --order 6 --verify --format latex',
    ),
    "heavy-traffic": (
        "expand a measure in the departure rates, at 0 (overload)",
        'example:kitting "Var[X1]" --order 2',
    ),
    "series": (
        "expand a measure in any parameters, at any point",
        'example:mm1k "E[X]" --parameter lambda --at 1 --order 3 --set mu=1',
    ),
    "exact": (
        "give a measure as a rational function, valid at every load",
        "example:mm1k loss --verify",
    ),
    "curve": (
        "fit one rational function to a measure over a range",
        'example:kitting "E[X1]" --parameter lambda --range 0 inf --set mu=1 --set alpha=0.1',
    ),
    "solve": (
        "solve the chain numerically",
        f'example:kitting "E[X1]" blocking1 {_SET} --digits 30',
    ),
    "simulate": ("simulate the chain", f'example:kitting "E[X1]" {_SET} --seed 1'),
    "check": (
        "check a formula, and name its first wrong term",
        'example:mm1k "E[X]" "lambda/mu + lambda^2/mu^2 + O(lambda^3)"',
    ),
    "fluid-limit": (
        "give the fluid limit of coupled queues",
        'example:kitting "E[X1]" --time t --verify',
    ),
    "measures": ("list a model's variables and named measures", "example:kitting"),
    "examples": ("list the example model files, or print one", "kitting"),
}
_SOLVERS = "direct, iterative, jacobi, gauss-seidel or sor"
_MEASURE = 'such as "E[X1]", "Var[N]", "P[X1 = 0]" or a name that `symq measures` lists'


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"symq: error: {' '.join(message.split())}; see `{self.prog} --help`.\n")


class _Command(_Parser):
    """Lets options stand between measures."""

    _mixing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._mixing:
            return super().parse_known_args(args, namespace)
        self._mixing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._mixing = False


def make_parser() -> argparse.ArgumentParser:
    shown = ("examples", "light-traffic", "solve", "check")
    parser = _Parser(
        prog="symq",
        description="Derive, verify and export formulas for queueing models.",
        epilog=_examples(*shown) + "\n\nexit status: 0 done, 1 a check failed, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"symq {_version()}")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=_Command
    )
    for name, (purpose, _) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_examples(name),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == "examples":
            command.add_argument("name", nargs="?", help="the example to print")
            continue
        command.add_argument("model", help="a TOML or JSON model file, or example:NAME")
        _add_own(name, command)
        _add_common(command)
    return parser


def _add_own(name: str, command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    if name in ("solve", "simulate"):
        add("measures", nargs="*", metavar="measure", help=f"{_MEASURE} (default: the main ones)")
    elif name != "measures":
        add("measure", help=_MEASURE)
    if name == "check":
        add("formula", help="exact, or ending in O(...)")
        add("--exact", action="store_true", help="accept only an exact formula")
    if name in ("light-traffic", "heavy-traffic", "series", "check"):
        add("--order", required=name != "check", metavar="N", help="the highest power kept")
    if name in ("series", "check"):
        add(
            "--parameter",
            action="append",
            required=name == "series",
            metavar="NAME",
            help="a small parameter; repeat it for several",
        )
        add(
            "--at",
            action="append",
            metavar="VALUE",
            help="the expansion point, or inf (default: 0)",
        )
    if name in ("light-traffic", "heavy-traffic", "series"):
        add("--method", help=f"exact, float, {_SOLVERS} (default: exact if that is feasible)")
        add("--pade", action="store_true", help="give the series' Padé approximant instead")
    if name in ("light-traffic", "heavy-traffic", "series", "solve"):
        add("--omega", metavar="W", help="the weight of jacobi or sor")
    if name == "curve":
        add("--parameter", required=True, metavar="NAME", help="the one that varies")
        add("--range", required=True, nargs=2, metavar=("LOW", "HIGH"), help="HIGH may be inf")
        add("--tolerance", default="1e-8", metavar="E", help="relative error (default: 1e-8)")
    if name in ("light-traffic", "heavy-traffic", "series", "exact", "curve", "fluid-limit"):
        add("--verify", action="store_true", help="confirm the result by a numeric route")
    if name == "solve":
        add("--digits", metavar="N", help="correct digits (default: those of a float)")
        add("--method", help=f"elimination, {_SOLVERS} (default: by structure)")
        add("--transient", action="store_true", help="give transient states probability 0")
    if name == "simulate":
        add("--seed", metavar="N", help="makes the run repeatable")
        add("--events", default="1000000", metavar="N", help="length of the run (default: 1e6)")
        add("--confidence", default="0.95", metavar="P", help="of the intervals (default: 0.95)")
    if name == "fluid-limit":
        add("--time", default="inf", help="a number or a symbol (default: the long run)")
        add("--start", action="append", metavar="X", help="first content; once, or for each queue")


def _add_common(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="fill in a parameter")
    add("--format", choices=("text", "latex", "json", "csv"), default="text", help="of the output")
    add("--max-states", metavar="N", help="raise the limit on the number of states")


def _examples(*names: str) -> str:
    return "examples:\n" + "\n".join(f"  symq {name} {_COMMANDS[name][1]}" for name in names)


def _version() -> str:
    try:
        return metadata.version("symq")
    except metadata.PackageNotFoundError:
        return "(not installed)"
