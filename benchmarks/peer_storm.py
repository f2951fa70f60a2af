"""The exact mean content of coupled queues, by Storm's parametric engine with bisimulation."""

import tempfile
from fractions import Fraction
from pathlib import Path

import stormpy
from stormpy import numbers, transformations


def mean_content(queues, capacity):
    """Return E[X1] at arrival rate 1. The reward is symmetric, so that bisimulation can lump."""
    names = [f"x{k}" for k in range(queues)]
    lines = ["ctmc", "const double mu;", "module queues"]
    lines += [f"{x} : [0..{capacity}] init 0;" for x in names]
    lines += [f"<> {x} < {capacity} -> 1 : ({x}' = {x} + 1);" for x in names]
    busy = " & ".join(f"{x} > 0" for x in names)
    served = " & ".join(f"({x}' = {x} - 1)" for x in names)
    lines += [f"<> {busy} -> mu : {served};", "endmodule"]
    lines += ["rewards", f"true : ({' + '.join(names)}) / {queues};", "endrewards"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "queues.prism"
        path.write_text("\n".join(lines))
        program = stormpy.parse_prism_program(path)
    wanted = stormpy.parse_properties("R=? [LRA]", program)
    chain = stormpy.build_model[numbers.RationalFunction](program, wanted)
    lumped = transformations.perform_bisimulation(chain, wanted)
    result = stormpy.model_checking(lumped, wanted[0], only_initial_states=True)
    return result.get_value(lumped.initial_states[0])


def evaluate(formula, mu):
    values = {
        symbol: numbers.RationalFunctionCoefficient(mu) for symbol in formula.gather_variables()
    }
    return Fraction(str(formula.evaluate(values)))
