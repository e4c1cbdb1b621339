"""How a test is run, and its simulation."""
