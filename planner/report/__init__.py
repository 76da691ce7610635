"""Results as terminal text, JSON, CSV, Excel and HTML."""
