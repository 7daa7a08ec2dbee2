"""What every floor needs and none owns: errors, the caller, logs, metrics, private files."""
