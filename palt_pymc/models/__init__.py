"""How stress ages a unit: a history, an effect and a family."""
