"""Pictures. Each function draws on Matplotlib axes, which it makes if given none."""
