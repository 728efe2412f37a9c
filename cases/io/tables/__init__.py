"""From CSV files and workbooks to checked records."""
