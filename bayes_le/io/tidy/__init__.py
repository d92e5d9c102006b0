"""From a grid of cells to a tidy table. `loading.load` is the way in.

`layout` finds the headings, `roles` what each column holds, `rows` which rows are data, `numbers`
their values, and `reshaping` brings sexes and years down the side. A role that no heading states is
one of the `guesses`, and must pass the test in `shapes`.
"""
