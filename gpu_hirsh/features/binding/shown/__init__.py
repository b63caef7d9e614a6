"""A binding's tables, and the page that is made from them."""
