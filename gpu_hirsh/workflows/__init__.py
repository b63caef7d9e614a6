"""Jobs that run the pipeline, and so stand above api.py."""
