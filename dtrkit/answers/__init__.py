"""What a fit can tell, as tables. Each is a function of `fitting.record.Fitted`."""
