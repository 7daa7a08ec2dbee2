"""What a record holds, and how it is stored: values, policies and facts."""
