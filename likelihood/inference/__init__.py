"""What takes fits: comparing, averaging and summarising them."""
