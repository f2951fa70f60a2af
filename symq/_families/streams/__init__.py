"""`MultiStream` and `Priority`: queues that several streams feed (van Vuuren 2007, 6 and 7)."""
