"""From the search's choice to what the user gets."""
