"""What a plan is written against: the `Run` that a driver gives it, its jobs, and the parts that plans share."""
