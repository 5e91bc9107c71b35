"""The pore space: label each block of slices, and join the pores across the seams."""
