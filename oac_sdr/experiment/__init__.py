"""What a user starts: a run, a session, or the doctor's checks."""
