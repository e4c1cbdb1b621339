"""How stress ages a unit, how a test is run, and the likelihood that follows."""
