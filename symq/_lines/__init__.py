"""Lines and assembly trees with blocking (van Vuuren 2007, chapters 3 to 5 and section 8.1)."""
