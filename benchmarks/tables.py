"""CPU time to declare and fit a model with a table of 10,000 rows, each with its own covariates."""

import time

import numpy as np
import pandas as pd

import likelihood as lk

ROWS = 10_000
random = np.random.default_rng(1)
table = pd.DataFrame({"x": random.normal(size=ROWS), "sex": random.choice(["f", "m"], ROWS), "n": 5})
table["y"] = random.binomial(5, 1 / (1 + np.exp(0.5 - table.x)))
free = {"a": (None, None), "b": (None, None)}
declarations = {
    "p ~ x + sex": lambda: lk.Model([["p"]], data=table).constrain("p ~ x + sex"),
    "log(p) ~ x + sex": lambda: lk.Model([["p"]], data=table).constrain("log(p) ~ x + sex"),
    "u*logistic(a + b*x)": lambda: lk.Model([["u*logistic(a + b*x)"]], free, data=table),
}
for name, declare in declarations.items():
    start = time.process_time()
    model = declare()
    declared = time.process_time()
    fit = model.fit(table[["y"]], released=table["n"])
    print(f"{name}: declared in {declared - start:.1f} s, fitted in {time.process_time() - declared:.1f} s, {fit}")
