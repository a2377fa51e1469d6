"""A seeded trial of models that are not from the catalogue, each judged by an independent calculation.

`kinds` declares the models and `writing` spells them; `table_kinds` and `chain_kinds` declare those that are more than
cells, with the help of `studies`. `cases` turns a number into a model with counts. `coordinates`, `histories`,
`surface` and `judge` are the independent calculation. Only `engine` imports `likelihood`.
"""
