"""`CoupledQueues`, and their fluid limit."""
