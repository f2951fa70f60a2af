"""Compiled walks along the jump chain.

Each records the states visited, with the mean holding time in place of a random one: the time
averages have the same limit and less variance.

Over the visited states X_n, whose total rates are q(X_n), the mean of f is estimated by

    sum_n f(X_n) / q(X_n) / sum_n 1 / q(X_n).
"""

import numpy as np

from numeric.chains import program as code
from numeric.chains.program import Program
from numeric.common.compile import compiled
from numeric.common.types import Floats, Indices


@compiled
def _evaluate(
    operations: Indices, operands: Floats, start: int, stop: int, state: Floats, stack: Floats
) -> float:
    top = -1
    for k in range(start, stop):
        operation = operations[k]
        if operation == code.CONSTANT:
            top += 1
            stack[top] = operands[k]
        elif operation == code.VARIABLE:
            top += 1
            stack[top] = state[int(operands[k])]
        elif operation == code.POSITIVE:
            stack[top] = 1.0 if stack[top] > 0 else 0.0
        elif operation == code.ZERO:
            stack[top] = 1.0 if stack[top] == 0 else 0.0
        elif operation == code.EXP:
            stack[top] = np.exp(stack[top])
        elif operation == code.LOG:
            stack[top] = np.log(stack[top])
        else:
            top -= 1
            left, right = stack[top], stack[top + 1]
            if operation == code.ADD:
                stack[top] = left + right
            elif operation == code.MULTIPLY:
                stack[top] = left * right
            elif operation == code.POWER:
                stack[top] = left**right
            elif operation == code.MIN:
                stack[top] = min(left, right)
            else:
                stack[top] = max(left, right)
    return float(stack[0])


@compiled
def walk_rules(
    program: Program, discrete: bool, state: Floats, draws: Floats, path: Floats, times: Floats
) -> int:
    """Take one step for each draw, updating `state`. On failure, it is left at the culprit."""
    operations, operands, starts, rules, columns, low, high = program
    count = len(rules) - 1
    stack = np.empty(len(operations) + 1)
    reach = np.empty(count)
    targets = np.empty((count, len(state)))
    for step in range(len(draws)):
        total = 0.0
        for rule in range(count):
            reach[rule] = total
            f = rules[rule]
            if not _evaluate(operations, operands, starts[f], starts[f + 1], state, stack):
                continue
            target = targets[rule]
            for column in range(len(state)):
                target[column] = state[column]
            inside = True
            for g in range(f + 2, rules[rule + 1]):
                value = _evaluate(operations, operands, starts[g], starts[g + 1], state, stack)
                whole = np.rint(value)
                if not abs(value - whole) < 1e-9 or abs(whole) > 2.0**53:
                    return code.BAD_TARGET
                target[columns[g]] = whole
                inside &= low[columns[g]] <= whole <= high[columns[g]]
            if not inside or not _evaluate(operations, operands, 0, starts[1], target, stack):
                continue
            rate = _evaluate(operations, operands, starts[f + 1], starts[f + 2], state, stack)
            if not 0 <= rate < np.inf:
                return code.BAD_RATE
            total += rate
            reach[rule] = total
        if total == 0:
            return code.ABSORBED
        if discrete and total > 1 + 1e-12:
            return code.OVER_ONE
        times[step] = 1 / total
        chosen = np.searchsorted(reach, (1 - draws[step]) * total)
        for column in range(len(state)):
            path[step, column] = state[column]
            state[column] = targets[chosen, column]
    return code.RUNNING


@compiled
def walk_table(
    starts: Indices, targets: Indices, rates: Floats, state: int, draws: Floats, times: Floats
) -> int:
    """Take one step for each draw, add up the time in each state, and return the last state."""
    for draw in draws:
        first, stop = starts[state], starts[state + 1]
        total = rates[first:stop].sum()
        times[state] += 1 / total
        left = draw * total - rates[first]
        while left >= 0 and first < stop - 1:
            first += 1
            left -= rates[first]
        state = targets[first]
    return state
