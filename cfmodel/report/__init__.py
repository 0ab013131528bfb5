"""Tables, plots and explanations."""
