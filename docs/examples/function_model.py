"""A model as a Python function: animals move between two sites, and are seen only at the first."""

import autograd.numpy as np

import likelihood as lk


def cells(x):
    move = x["phi"] * np.array([[1 - x["leave"], x["leave"]], [x["back"], 1 - x["back"]]])
    state, row = np.array([1.0, 0.0]), []
    for _ in range(6):
        state = state @ move
        row.append(state[0] * x["p"])
        state = state * np.array([1 - x["p"], 1.0])
    return [row]


model = lk.Model.from_function(cells, ["phi", "leave", "back", "p"])
print(model.identifiability())

known = model.constrain("p = 0.8")
counts = known.simulate({"phi": 0.85, "leave": 0.4, "back": 0.3}, released=20_000, seed=1)
print(known.fit(counts, released=20_000).summary())
