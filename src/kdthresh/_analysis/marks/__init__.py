"""The user's marks as constraints: labels stay a function of the grey value, and must obey them."""
