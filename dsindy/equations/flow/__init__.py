"""Solutions of stiff or other equations, with their derivatives by whatever is unknown.

A quantity and its derivatives travel together as a *jet*: a row that holds the value, and then its
change in each direction that the caller has chosen.
"""
