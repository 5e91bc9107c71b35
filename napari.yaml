name: kdthresh
display_name: KD Threshold
