"""The pass that reads what the steps are fitted on."""
