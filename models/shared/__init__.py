"""What band recovery and release-recapture have in common."""
