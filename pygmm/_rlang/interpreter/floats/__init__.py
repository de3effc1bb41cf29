"""Long loops, and functions applied to many rows, compiled again to run on plain floats.

NumPy takes a microsecond for an operation on a few numbers, which is several times what R takes.
So `rowwise` lets a loop run for some rounds, and then has `unrolling` write Python for the shapes
that its `variables` have, with one local variable for each cell. `invariants` finds what is the
same in every round, `cells` has the operations on short values, and `tables` those on long ones.

That code changes nothing until it has succeeded. On anything unusual (a subscript outside, a
division by zero, a comparison with NA) it is dropped, and the general code runs instead.
"""
