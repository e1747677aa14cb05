"""Starting and judging fits with higher orders, maps and written equations."""
