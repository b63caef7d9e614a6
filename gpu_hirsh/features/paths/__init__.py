"""Which terms follow the energy along a scan or a reaction path."""
