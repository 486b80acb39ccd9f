"""From a user's file to the trial table."""
