"""The templates, styles and scripts that pages share. It is a package so that they are installed."""
