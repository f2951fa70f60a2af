"""The description of a chain: rules, lists and lumping, and the arrays built from them."""
