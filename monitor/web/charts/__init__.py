"""Charts, as the plain data of plotly figures."""
