"""The corrections that change grey values, joined into one model, one fit and one compiled pass."""
