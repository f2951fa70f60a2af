"""`Tandem` and `Assembly`: stations with blocking (van Vuuren 2007, chapters 3 to 5 and 8.1)."""
