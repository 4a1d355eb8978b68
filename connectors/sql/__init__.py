"""A database's table or query, through SQLAlchemy. Only `recognition` needs no extra."""
