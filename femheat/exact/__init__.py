"""Series solutions, by separation of variables.

`statement` reads a Problem along a shape's own axes, and `expansion` writes its data as sums of
products of one profile per axis. Each profile diffuses along its own axis (`line`). `response`
multiplies the profiles and integrates them over time, and `solution` adds up the parts.
"""
