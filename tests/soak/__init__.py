"""The hunt for wrong answers, which docs/soak.md describes."""
