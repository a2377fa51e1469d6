"""The Arnason-Schwarz m-array as products of matrices, in sympy or in numpy."""

import autograd.numpy as anp
import numpy as np
import sympy

import likelihood as lk


def m_array(rate, matrix, states, occasions, by_time):
    """`rate` gives a parameter by name, and `matrix` makes a matrix of a list of rows."""
    each, steps = range(states), []
    for t in range(1, occasions):
        at = f"_{t}" if by_time else ""
        moves = [{j: rate(f"psi{i}{j}{at}") for j in each if j != i} for i in each]
        step = [[rate(f"S{i}{at}") * moves[i].get(j, 1 - sum(moves[i].values())) for j in each] for i in each]
        seen = [[rate(f"p{i}{at}") if i == j else 0 for j in each] for i in each]
        missed = [[1 - seen[i][j] if i == j else 0 for j in each] for i in each]
        steps.append((matrix(step), matrix(seen), matrix(missed)))
    rows = []
    for release in range(occasions - 1):
        blocks, there = [], None
        for step, seen, missed in steps[release:]:
            there = step if there is None else there @ step
            blocks.append(there @ seen)
            there = there @ missed
        rows += [[0] * (states * release) + [block[i, j] for block in blocks for j in each] for i in each]
    return rows


def truth_of(*size):
    truth, random = {}, np.random.default_rng(1)
    ranges = {"S": (0.7, 0.9), "p": (0.4, 0.7), "psi": (0.1, 0.25)}
    m_array(lambda name: truth.setdefault(name, random.uniform(*ranges[name.rstrip("0123456789_")])), np.array, *size)
    return truth


def cells_at(params, *size):
    cells = np.array(m_array(params.__getitem__, np.array, *size), dtype=float)
    return np.column_stack([cells, 1 - cells.sum(axis=1)])


def counts_of(*size):
    """Of 1,000 a release, with the never-seen last."""
    return np.random.default_rng(2).multinomial(1000, cells_at(truth_of(*size), *size))


def declared(form, *size):
    if form == "sympy":
        return lk.Model(m_array(sympy.Symbol, sympy.Matrix, *size))
    return lk.Model.from_function(lambda p: m_array(p.__getitem__, anp.array, *size), list(truth_of(*size)))
