"""Example studies. All of the data is made up."""
