"""A database's table or query, through SQLAlchemy. Only `signs` needs no extra."""
