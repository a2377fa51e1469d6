"""A seeded trial of models that are not from the catalogue, each judged by an independent calculation.

`kinds` declares the models and `writing` spells them; `cases` turns a number into a model with counts. `coordinates`,
`surface` and `judge` are the independent calculation. Only `engine` imports `likelihood`.
"""
