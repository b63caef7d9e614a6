"""Why fragments bind: the complex and its fragments, the steps between them, and their tables and page."""
