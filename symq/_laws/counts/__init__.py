"""Laws of counts and slots, and arrivals in slots."""
