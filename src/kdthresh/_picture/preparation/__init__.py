"""The steps that change greys, joined into one model, one fit and one compiled pass."""
