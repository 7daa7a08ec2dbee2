"""A regulation or an organization's policy written in XACML. Importing a module here loads the XACML engine."""
