"""Models and problems from other programs: SBML and PEtab.

Their files are data. Nothing in them is run, and nothing that they name is fetched.
"""
