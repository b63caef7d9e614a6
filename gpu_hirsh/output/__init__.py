"""Results as text, JSON, CSV, HTML, figures and cube files."""
