"""The methods of the models that several streams feed (van Vuuren 2007, chapters 6 and 7)."""
