"""What touches napari itself: layers, the reader and the writer."""
