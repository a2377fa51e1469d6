"""What is computed straight from the counts: closed forms and contingency tests."""
