"""What a command found, and its forms: text, a web page, JSON, CSV and a workbook."""
