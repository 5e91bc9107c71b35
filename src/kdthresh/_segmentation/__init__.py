"""A counted scan together with its analysis: what both front ends hold, and make labels from."""
