"""Reading tables as people save them. One reader serves every table in the product."""
