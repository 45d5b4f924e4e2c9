"""The one door: whatever holds the user's data becomes plain arrays and labels here."""
