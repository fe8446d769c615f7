"""Text to a syntax tree with positions, and back again in one layout."""
