"""Problems that state their own objective, as PEtab's do: nothing is left to choose but values."""
