"""The dashboard, and reports that hold the same views in one file."""
