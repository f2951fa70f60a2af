"""Models: descriptions, and the verbs that all of them share."""
