<?xml version="1.0" encoding="UTF-8"?>
<Identities xmlns="urn:sayso:xpacml:1">
  <Identity name="head-doctor" user="kim" group="doctor" above="ward-nurse"/>
  <Identity name="ward-nurse" user="nam" group="nurse"/>
</Identities>
