"""Laws of counts and slots."""
