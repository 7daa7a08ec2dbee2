"""From XML to the model. Each reader notes every mistake in its document before it raises PolicyError."""
