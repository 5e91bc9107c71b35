"""The filters for denoising and for the partial-volume correction."""
