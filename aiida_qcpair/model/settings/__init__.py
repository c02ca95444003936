"""What a user chooses for a study: its settings, its reference, its jobs' options and its filters."""
