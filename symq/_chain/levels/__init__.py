"""Closed forms and heavy traffic for one unlimited variable whose levels repeat."""
