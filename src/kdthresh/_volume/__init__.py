"""Passes over voxels: counting, labelling and regions."""
