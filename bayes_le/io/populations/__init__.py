"""From tidy tables to populations. `assembly.Assembly` is the way in.

`triangles` adds Lexis triangles, `selection` chooses rows, `naming` finds what tells populations
apart, `extracts` takes one population from one table, `joining` adds and joins those, and
`checking` makes the Population.
"""
