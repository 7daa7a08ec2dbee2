"""What is done to all that is held on a person at once: export, erase, sweep."""
