"""Sky maps and tables, as people save them."""
