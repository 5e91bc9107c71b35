"""From options and files to a result. The panel uses the same steps on its layers."""
