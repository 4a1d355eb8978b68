"""The cells of the papers' tables that are rerun, with the printed figures."""
