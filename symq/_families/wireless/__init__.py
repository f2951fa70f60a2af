"""`OpportunisticScheduling` and `DriveThru`: schedulers, and the chains of both models."""
