"""Pages for staff, in the portal's frame. None shows a person's values."""
