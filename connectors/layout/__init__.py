"""Where the table is in a text file or a sheet, and how its lines divide into cells."""
