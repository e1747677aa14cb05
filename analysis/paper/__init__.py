"""The figures and claims of Wentz and Doostan, from the studies in sweeps/."""
