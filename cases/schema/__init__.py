"""What a case and a result hold, declared once. It imports no reader, check or example."""
