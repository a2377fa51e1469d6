"""Step 4: what a fit is made of: estimates, intervals, profiles, goodness of fit and estimability."""
