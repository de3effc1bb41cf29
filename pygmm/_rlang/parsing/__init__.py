"""R's text as a syntax tree, and the tree as text again."""
