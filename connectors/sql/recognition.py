"""Whether an address is a database's, told without SQLAlchemy."""

DIALECTS = ("postgresql", "postgres", "sqlite", "mysql", "mariadb", "mssql", "oracle")


def is_database(scheme: str | None) -> bool:
    """`dialect` or `dialect+driver`, where an installed package may bring the dialect."""
    if scheme in (None, "http", "https", "sample"):
        return False
    dialect = str(scheme).partition("+")[0]
    if dialect in DIALECTS:
        return True
    from importlib.metadata import entry_points

    installed = entry_points(group="sqlalchemy.dialects").names
    return any(name.partition(".")[0] == dialect for name in installed)
