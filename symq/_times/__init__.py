"""Laws of times and streams of arrivals, with symbolic parameters (van Vuuren 2007, chapter 2)."""
