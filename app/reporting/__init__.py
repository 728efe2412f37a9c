"""Results as one HTML page, as a workbook, and in a notebook."""
