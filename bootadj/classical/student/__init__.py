"""The t tests, on the values as given or transformed."""
