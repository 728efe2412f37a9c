"""The forms of a case: files in folders, a workbook for an area or for all, a zip archive."""
