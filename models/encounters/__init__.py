"""What the families on histories share: their data, and the way from formulas to a `Chain`."""
