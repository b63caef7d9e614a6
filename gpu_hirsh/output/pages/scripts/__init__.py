"""The pages' JavaScript. It is a package so that it is installed."""
