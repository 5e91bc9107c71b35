"""The step that finds the sample among air and holders."""
