"""The step that leaves out what was never measured: padding, cut-outs and lettering."""
